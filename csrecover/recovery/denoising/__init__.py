"""Removing noise from a series, a sound or a picture, and filling its gaps."""

from csrecover.recovery.denoising.denoiser import DenoiseResult, denoise
