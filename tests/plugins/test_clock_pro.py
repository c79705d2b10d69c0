from types import SimpleNamespace

import pytest

from tests.support import lehmer_trace, make_batch, simulate


class PlainClockPro:
    """One list of pages, oldest first. Each hand finds its page by searching the list."""

    def __init__(self, capacity):
        self.capacity, self.pages, self.has_been_full = capacity, [], False
        self.cold_share = self.least = max(capacity // 100, 1)

    def request(self, obj, size):
        page = self.first(lambda page: page.obj == obj)
        if page and page.state != "gone":
            page.referenced = True
            return "h"
        if page:
            self.pages.remove(page)
        while self.bytes("hot") + self.bytes("cold") + size > self.capacity:
            self.has_been_full = True
            self.cold_hand()
        new = SimpleNamespace(obj=obj, size=size, state="cold", referenced=False, testing=True)
        self.pages.append(new)
        if page:
            self.heat(new)
        elif not self.has_been_full and self.bytes("hot") + size + self.cold_share <= self.capacity:
            new.state, new.testing = "hot", False
        return "m"

    def cold_hand(self):
        page = self.first(lambda page: page.state == "cold")
        if not page:
            self.hot_hand()
        elif page.referenced and page.testing:
            self.heat(page)
        elif page.referenced:
            self.to_head(page, "cold", testing=True)
        elif page.testing:
            page.state = "gone"
            while self.bytes("gone") > self.capacity:
                self.end_test(self.first(lambda page: page.state == "gone"))
        else:
            self.pages.remove(page)

    def heat(self, page):
        self.cold_share = max(self.cold_share, min(self.cold_share + page.size, self.capacity - self.least))
        self.to_head(page, "hot", testing=False)
        while self.bytes("hot") + self.cold_share > self.capacity:
            self.hot_hand()
        while self.bytes("hot") and self.under_hot_hand().testing:
            self.hot_hand()

    def hot_hand(self):
        page = self.under_hot_hand()
        if page.testing:
            self.end_test(page)
        else:
            self.to_head(page, "hot" if page.referenced else "cold", testing=False)

    def end_test(self, page):
        page.testing = False
        if not page.referenced:
            self.cold_share = max(self.cold_share - page.size, self.least)
        if page.state == "gone":
            self.pages.remove(page)

    def to_head(self, page, state, testing):
        self.pages.remove(page)
        self.pages.append(page)
        page.state, page.testing, page.referenced = state, testing, False

    def under_hot_hand(self):
        return self.first(lambda page: page.state == "hot" or page.testing)

    def first(self, condition):
        return next(filter(condition, self.pages), None)

    def bytes(self, state):
        return sum(page.size for page in self.pages if page.state == state)


def run(ids, capacity):
    return simulate("clock-pro", make_batch(ids), capacity, compile=False)


def test_a_scan_passes_through_the_cold_slot():
    assert run("abc" + "defgh" + "ab", 3).outcomes == "mmm" + "mmmmm" + "hh"


def test_a_ghost_that_returns_turns_hot_and_widens_the_cold_share():
    # a and b are hot. d evicts c, which returns and evicts d. Two slots are now cold, so a and b turn cold.
    assert run("abcdc", 3).simulation.engine.policy.cold_target == 1  # The hand then ends d's test.
    assert run("abcdc" + "ef" + "cab", 3).outcomes == "mmmmm" + "mm" + "hmm"


def test_a_mark_saves_a_hot_object_from_the_hand():
    # As above, but a is marked. The hand passes it, and turns b and then c cold.
    assert run("abcdac" + "ef" + "a", 3).outcomes == "mmmmhm" + "mm" + "h"


def test_it_keeps_most_of_a_loop_that_does_not_fit():
    outcomes = simulate("clock-pro", make_batch(list(range(300)) * 20), 200).outcomes
    assert outcomes[-3000:].count("h") / 3000 > 0.6


@pytest.mark.parametrize(("unit_sizes", "capacity"), [(True, 5), (True, 60), (False, 300), (False, 3000)])
def test_it_equals_a_plain_implementation(unit_sizes, capacity):
    batch, plain = lehmer_trace(unit_sizes, length=3000), PlainClockPro(capacity)
    expected = "".join(map(plain.request, batch.objects.tolist(), batch.sizes.tolist()))
    assert simulate("clock-pro", batch, capacity).outcomes == expected
