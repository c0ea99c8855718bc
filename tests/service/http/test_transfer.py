from prstream import Model
from tests.support.items import unstamped
from tests.support.specs import LOCATION_SCALE


def test_an_export_is_the_librarys_bytes_and_imports_whole(http, path):
    model = Model(LOCATION_SCALE)
    model.observe([0.5, 1.5])
    http.put(path, json=LOCATION_SCALE)
    http.post(f"{path}/observations", json=[0.5, 1.5])
    exported = http.get(f"{path}/export").content
    assert unstamped(exported) == model.to_bytes()
    assert http.put(f"{path}/import", content=exported).status_code == 409
    imported = http.put(f"{path}.copy/import", content=exported)
    assert (imported.status_code, imported.json()["n"]) == (201, 2)
    assert http.get(f"{path}.copy/recent").json() == http.get(f"{path}/recent").json()
    reply = http.post(f"{path}.copy/observations", json=2.5).json()
    assert reply["log_predictive"] == model.observe(2.5).log_predictive.tolist()


def test_a_damaged_file_is_refused_and_creates_nothing(http, path):
    refused = http.put(f"{path}/import", content=Model(LOCATION_SCALE).to_bytes()[:-9])
    assert (refused.status_code, refused.json()["code"]) == (422, "invalid_import")
    assert "checksum" in refused.json()["detail"]
    assert http.get(path).status_code == 404
