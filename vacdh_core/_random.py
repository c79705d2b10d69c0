"""Seeded random numbers that are the same compiled and uncompiled."""

import attrs

# Within these masks, Python's unbounded integers and the processor's wrapping ones agree.
_63_BITS = 2**63 - 1
_62_BITS = 2**62 - 1


def _scramble(x: int) -> int:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014), cut to 63 bits."""
    x = ((x ^ (x >> 30)) * 0x3F58476D1CE4E5B9) & _63_BITS
    x = ((x ^ (x >> 27)) * 0x14D049BB133111EB) & _63_BITS
    return x ^ (x >> 31)


def _first_state(seed: int) -> int:
    return _scramble(int(seed) & _63_BITS) & _62_BITS


@attrs.define
class Random:
    """A stream of random numbers. Use the one in ``cache.random``, which starts from the run's seed."""

    _seed: int = attrs.field(default=0, converter=_first_state, on_setattr=attrs.setters.NO_OP)

    def uniform(self) -> float:
        """Return a number from 0 up to, but not including, 1."""
        self._seed = (self._seed + 0x278DDE6E5FD29F05) & _62_BITS
        return (_scramble(self._seed) >> 10) * 2.0**-53

    def below(self, limit: int) -> int:
        """Return a whole number from 0 to ``limit - 1``."""
        return int(self.uniform() * limit)
