"""Compare `denoise` with scikit-image's `denoise_wavelet`, both with no options.

Run it as ``python scripts/compare_denoising.py``. It needs the ``test`` extra. Each picture is
scaled to [0, 1] and gets seeded Gaussian noise, which is not clipped. Pictures that scikit-image
ships may be named, as in ``python scripts/compare_denoising.py astronaut grass``.
"""

import argparse
import time

import numpy as np
from skimage import data, img_as_float
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import denoise_wavelet

import csrecover as cs

PICTURES = ("camera", "coins", "moon", "brick")
LEVELS = (0.05, 0.1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", nargs="*", default=PICTURES)
    print("| picture | noise | noisy | scikit-image | csrecover | lead (dB) | seconds, each |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    leads = []
    for name in parser.parse_args().pictures:
        clean = img_as_float(getattr(data, name)())
        for level in LEVELS:
            noisy = clean + np.random.default_rng(0).normal(0, level, clean.shape)
            started = time.perf_counter()
            theirs = denoise_wavelet(noisy, channel_axis=-1 if clean.ndim == 3 else None)
            seconds = time.perf_counter() - started
            ours = cs.denoise(noisy)
            psnr = [
                peak_signal_noise_ratio(clean, x, data_range=1) for x in (noisy, theirs, ours.x)
            ]
            leads.append(psnr[2] - psnr[1])
            scores = " | ".join(f"{value:.2f}" for value in (*psnr, leads[-1]))
            print(f"| {name} | {level} | {scores} | {seconds:.2f}, {ours.seconds:.2f} |")
    print(f"\nLead: {np.mean(leads):.2f} dB on average, {min(leads):.2f} dB at the least.")


if __name__ == "__main__":
    main()
