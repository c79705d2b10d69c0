from vacdh_hyperbolic import Hyperbolic

import vacdh


def test_contract():
    vacdh.check_policy(Hyperbolic).assert_passed()


def test_the_higher_rate_of_requests_stays():
    # When c returns, a has had 4 requests in 5 seconds, and b 1 in 2. LRU would hit once less.
    trace = {"time": [0, 1, 2, 2.5, 3, 5, 6], "id": list("aaaabca")}
    (result,) = vacdh.bench(trace, policy=Hyperbolic, capacity=2, baseline=None)
    assert result.hits == 4
