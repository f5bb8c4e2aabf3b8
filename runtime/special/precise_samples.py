"""What generated code asks of a sample, in mpmath numbers."""

import mpmath as mp

from closedform.runtime.special.exact_samples import ExactSamples

_SAMPLES = ExactSamples(lambda exact: mp.mpf(exact.numerator) / exact.denominator, mp.sign, mp.nan)
sample_rank, sample_edge, sample_anchor = _SAMPLES.rank, _SAMPLES.edge, _SAMPLES.anchor
sample_tail, sample_quantile, sample_sum = _SAMPLES.tail, _SAMPLES.quantile, _SAMPLES.total
