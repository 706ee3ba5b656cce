import base64
import json
import re
import zlib

import numpy as np
import pytest

import demultiple as dm


def test_the_viewer_holds_every_sample_in_order_of_offset_on_one_scale():
    data = np.random.default_rng(0).normal(size=(5, 3000))
    traces = dm.Traces(data, 0.002, [400, 300, 200, 100, 0])
    viewer = dm.plot.flip({"Before": traces, "After": traces.with_data(data / 4)}, clip=2)
    content = json.loads(re.search(r"start\(root, (\{.*)\);", viewer)[1])
    for panel, expected in zip(content["panels"], (data / 2, data / 8), strict=True):
        levels = np.frombuffer(zlib.decompress(base64.b64decode(panel["levels"])), np.int8).reshape(5, 3000)
        amplitudes = np.sinh(levels / 127 * np.arcsinh(content["range"] ** 2)) / content["range"]
        np.testing.assert_allclose(amplitudes, expected[::-1], rtol=0.026, atol=0.002)
        assert panel["across"] == [0, 100, 200, 300, 400]


def test_a_users_text_cannot_become_markup():
    text = '"></script><b>$x'
    document = dm.plot.page(text, [text, dm.plot.flip({text: dm.Traces(np.eye(4, 20), 0.004)})])
    assert "<b>" not in document
    assert document.count("</script>") == 1


@pytest.mark.parametrize("panels", [{}, {"Array": np.eye(3)}])
def test_the_viewer_asks_for_traces(panels):
    with pytest.raises(dm.InputError, match="needs Traces"):
        dm.plot.flip(panels)
