"""`write` and `file_names` of the models that read a folder."""

import pandas as pd
import pytest

from salmon_mcmc import InputError, rivers, tags


@pytest.mark.parametrize("subject", [rivers, tags])
def test_a_model_writes_its_data_with_extra_tables_and_replaces_them_only_if_asked(subject, tmp_path):
    model = subject.load(subject.write_example(tmp_path / "example"))
    model.write(out := tmp_path / "out", overwrite=False, truth=pd.DataFrame({"value": [1.5]}))
    assert (out / "truth.csv").read_text() == "value\n1.5\n"
    assert {file.name for file in out.glob("*.csv")} <= set(model.file_names())
    assert subject.load(out).digest == model.digest
    with pytest.raises(InputError, match="already holds"):
        model.write(out, overwrite=False)
    model.write(out, overwrite=True)
    assert not (out / "truth.csv").exists()
