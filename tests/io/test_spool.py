import numpy as np

from sharpjax.io.spool import Spool


def test_a_counter_of_32_bits_reaches_past_two_gigabytes():
    spool, last = Spool(5000, (256, 256)), np.int32(4999)
    spool[last] = np.ones((256, 256))
    assert spool[last].sum() == 256**2 and not spool[np.int32(4998)].any()
