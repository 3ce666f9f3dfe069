"""Matrix-free sensing operators and bases, with an adjoint test and a norm estimate."""

from csrecover.operators.base import Operator, as_shape
from csrecover.operators.bases import DCTBasis, FourierBasis, make_basis
from csrecover.operators.blocks import BlockCamera
from csrecover.operators.convolution import Convolution
from csrecover.operators.probes import check_adjoint, estimate_norm
from csrecover.operators.sampling import Mask, PartialDCT, PartialFourier, PartialHadamard
from csrecover.operators.wavelets import WaveletBasis
