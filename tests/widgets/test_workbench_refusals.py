"""The workbench refuses what its boxes cannot hold, and loses none of it silently."""

from datetime import datetime

import pytest

import mixlab as ml

REGION = ml.Region(dict.fromkeys("abc", (0, 100)), total=100)
PLAIN = ml.Formulation(REGION)
TABLE = {"a": {"fat": 40, "rest": 60}, "b": {"fat": 10, "rest": 90}, "c": {"rest": 100}}
BEYOND_THE_BOXES = [
    ml.Formulation(REGION.replace(properties=TABLE), model_in=["fat", "rest"]),
    PLAIN.replace(tolerance=ml.Tolerance({"a": "1%", "b": 2})),
    PLAIN.replace(tolerance=ml.Tolerance({"a": 1}, carries={"a": {"b": (0.02, 0.06)}})),
    PLAIN.replace(tolerance=ml.Tolerance({"a": 1}, dose_zeros=False)),
]


@pytest.mark.parametrize("f", BEYOND_THE_BOXES)
def test_it_does_not_start_from_them(f):
    with pytest.raises(ValueError, match="in Python"):
        ml.widgets.workbench(f)


def test_an_upload_is_refused_and_the_form_stays(tmp_path):
    bench = ml.widgets.workbench(PLAIN)
    for number, f in enumerate(BEYOND_THE_BOXES):
        path = tmp_path / f"{number}.json"
        ml.save(f, path)
        content = memoryview(path.read_bytes())
        file = {"name": path.name, "type": "", "size": len(content), "content": content}
        bench._form.upload.value = (file | {"last_modified": datetime.now()},)
        assert "in Python" in bench._form.upload_notice.text
        assert bench.formulation == PLAIN
