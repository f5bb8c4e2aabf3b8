"""Stage one: the non-empty sets of classes whose total volume may be best. A set is a bit mask."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction


def subset_sums(volumes: Sequence[int], shift: int = 0) -> list[tuple[int, int]]:
    sums = [(0, 0)]
    for place, volume in enumerate(volumes, shift):
        sums += [(total + volume, mask | 1 << place) for total, mask in sums]
    return sums


def every_set(volumes: Sequence[Fraction]) -> list[tuple[Fraction, int]]:
    unit = math.lcm(*(volume.denominator for volume in volumes))
    return [(Fraction(total, unit), mask) for total, mask in subset_sums([int(x * unit) for x in volumes])[1:]]


def near_a_parabola_top(volumes: Sequence[Fraction], peak: Fraction | None) -> list[tuple[Fraction, int]]:
    """Every best set, or at least two if several tie. With no `peak`, welfare is highest at an end."""
    ends = {(volume, 1 << place) for place, volume in enumerate(volumes) if volume == min(volumes)}
    ends.add((sum(volumes, Fraction(0)), (1 << len(volumes)) - 1))
    if peak is None or not min(volumes) < peak < sum(volumes):
        return sorted(ends)
    unit = math.lcm(*(volume.denominator for volume in volumes), peak.denominator)
    whole, target, half = [int(volume * unit) for volume in volumes], int(peak * unit), len(volumes) // 2
    # Meet in the middle: each set of the first half is joined to its nearest partners from the second.
    second = sorted(subset_sums(whole[half:], half))
    keys, joined = [total for total, _ in second], []
    for total, mask in subset_sums(whole[:half]):
        low, high = bisect_left(keys, target - total), bisect_right(keys, target - total)
        partners = second[max(low - 2, 0) : min(high, low + 2) + 2]
        joined += [(total + more, mask | other) for more, other in partners if mask | other]
    least = min(abs(total - target) for total, _ in joined)
    return [(Fraction(total, unit), mask) for total, mask in joined if abs(total - target) == least]
