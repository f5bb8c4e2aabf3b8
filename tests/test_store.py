"""The symbolic store, the cache of derived models, and the committed output."""

import json
import os
import shutil
import signal
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from support import COMMAND, ROOT, folder_of, newsvendor, run

from closedform.derivations import derive, folders, worker
from closedform.derivations.calculus.notation import from_text, to_text
from closedform.derivations.codegen.modules import generate_modules
from closedform.derivations.source import Source, built_in_files
from closedform.runtime import ModelError, limits, load
from closedform.runtime.files import write_folder
from closedform.runtime.locations import GENERATED, built_in_names
from closedform.runtime.store import FORMAT, read_store


def contents(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    """A derived newsvendor that a test may spoil."""
    write_folder(tmp_path / "out" / "model", contents(folder_of(newsvendor())))
    return tmp_path / "out" / "model"


@pytest.fixture
def derivations(monkeypatch, tmp_path):
    """The sources that get derived, with an empty cache."""
    seen = []

    def record(source, progress):
        seen.append(source)
        return contents(folder_of(source.text, *source.changes))

    monkeypatch.setenv("CLOSEDFORM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(folders, "run_derivation", record)
    folder_of.cache_clear()
    yield seen
    folder_of.cache_clear()


def edit_store(folder, change):
    data = json.loads((folder / "store.json").read_text())
    change(data)
    (folder / "store.json").write_text(json.dumps(data))


def test_the_store_keeps_conditions_regimes_closed_forms_and_its_source(folder):
    store = read_store(folder)
    [piece] = store.problems[0].pieces
    [regime] = piece.regimes
    assert (store.format, store.source_hash) == (FORMAT, Source("model", "model.toml", newsvendor()).digest)
    assert (len(piece.gradient), [row.label for row in piece.rows]) == (1, ["q >= 0"])
    assert (from_text(regime.solution["q"]) - from_text("b*(p - c)/p")).simplify() == 0
    assert store.to_text() == (folder / "store.json").read_text()


def test_stored_formulas_read_back_unchanged():
    [piece] = read_store(GENERATED / "tou").problems[0].pieces
    for text in (piece.payoff, *piece.gradient):
        assert from_text(to_text(from_text(text))) == from_text(text)


def test_the_code_follows_from_the_store_alone(folder):
    files = contents(folder)
    del files["store.json"]
    assert generate_modules(read_store(folder)) == files


def test_another_format_is_refused(folder):
    edit_store(folder, lambda data: data.update(format=FORMAT + 1))
    with pytest.raises(ModelError, match=f"format {FORMAT + 1}, and this release reads format {FORMAT}"):
        load(folder)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.pop("problems"),
        lambda data: data.update(values=[1]),
        lambda data: data["problems"][0]["pieces"][0].update(linear="yes"),
        lambda data: data["primitives"].pop("players"),
        lambda data: data["primitives"].update(define={"x": 3}),
    ],
)
def test_a_store_with_a_wrong_field_is_reported_as_damaged(folder, change):
    edit_store(folder, change)
    with pytest.raises(ModelError, match="(?s)store.json: .*damaged.*derive the model again"):
        load(folder)


@pytest.mark.parametrize("name", ["store.json", "scalar.py"])
@pytest.mark.parametrize("share", [0, 0.3, 0.5])
def test_a_file_cut_short_is_reported_as_damaged(folder, name, share):
    text = (folder / name).read_text()
    (folder / name).write_text(text[: int(share * len(text))])
    with pytest.raises(ModelError, match=f"{name}: .*damaged"):
        load(folder).solve(verify=False)


def test_loading_executes_nothing(folder, tmp_path):
    store = read_store(folder)
    statement = f"open({str(tmp_path / 'marker')!r}, 'w')"
    for module in folder.glob("*.py"):
        module.write_text(statement)
    edit_store(folder, lambda data: data["values"].update(service=statement))
    edit_store(folder, lambda data: data["primitives"]["define"].update(service=statement))
    with pytest.raises(ModelError, match="has changed since it was written"):
        load(folder)
    (folder / "store.json").write_text(replace(store, values=store.values | {"service": statement}).to_text())
    assert load(folder).decisions == ["q"]
    assert not (tmp_path / "marker").exists()


def test_a_file_is_derived_once_for_each_content(derivations, tmp_path):
    first, copy = tmp_path / "first.toml", tmp_path / "copy.toml"
    for path in (first, copy):
        path.write_text(newsvendor())
    assert [derive(path).name for path in (first, first, copy)] == ["first", "first", "copy"]
    assert len(derivations) == 1

    first.write_text(newsvendor("Uniform(0, 2*b)"))
    assert derive(first).solve(verify=False).values["q"] == pytest.approx(120)
    assert derive(copy, assume=["D ~ Uniform(0, 3*b)"]).solve(verify=False).values["q"] == pytest.approx(180)
    assert derive(copy).solve(verify=False).values["q"] == pytest.approx(60)
    assert len(derivations) == 3


def test_a_new_engine_derives_again(derivations, tmp_path, monkeypatch):
    (tmp_path / "m.toml").write_text(newsvendor())
    derive(tmp_path / "m.toml")
    monkeypatch.setattr(folders, "_engine_digest", lambda: "another release")
    derive(tmp_path / "m.toml")
    assert len(derivations) == 2


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_text("")], ids=["missing", "empty"])
@pytest.mark.parametrize("name", ["store.json", "scalar.py"])
def test_a_spoilt_cache_entry_is_derived_again(derivations, tmp_path, name, spoil):
    (tmp_path / "m.toml").write_text(newsvendor())
    derive(tmp_path / "m.toml")
    spoil(next((tmp_path / "cache" / "models").glob(f"*/{name}")))
    assert derive(tmp_path / "m.toml").solve(verify=False).values["q"] == pytest.approx(60)


def test_a_built_in_model_uses_the_committed_output(derivations):
    assert derive("tou").decisions == load("tou").decisions
    assert derivations == []


def test_derivation_repeats_exactly_and_check_sees_each_kind_of_staleness(cli, tmp_path, monkeypatch):
    model, out = tmp_path / "discount.toml", tmp_path / "out"
    shutil.copy(ROOT / "examples" / "order_discount.toml", model)
    monkeypatch.setenv("PYTHONHASHSEED", "1")
    assert cli("derive", model, "--out", out, "--json").returncode == 0
    monkeypatch.setenv("PYTHONHASHSEED", "2")
    fresh = cli("derive", model, "--out", out, "--check")
    assert (fresh.returncode, fresh.stdout) == (0, "Up to date.\n")

    (out / "discount" / "arrays.py").unlink()
    (out / "discount" / "scalar.py").write_text("# edited")
    (out / "discount" / "extra.py").touch()
    before = contents(out / "discount")
    spoilt = cli("derive", model, "--out", out, "--check", "--json")
    assert spoilt.returncode == 1
    assert json.loads(spoilt.stdout)["stale"] == ["discount/arrays.py", "discount/extra.py", "discount/scalar.py"]

    model.write_text(model.read_text().replace("Q/2", "Q/3"))
    assert "discount/store.json" in cli("derive", model, "--out", out, "--check").stdout
    assert contents(out / "discount") == before


def test_derive_leaves_a_folder_of_other_files_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ModelError, match="files that closedform did not write"):
        folders.publish(tmp_path, {"store.json": "{}"})
    assert contents(tmp_path) == {"notes.txt": "mine"}


def test_each_built_in_model_has_committed_output():
    assert built_in_names() == list(built_in_files())


@pytest.mark.parametrize("step", range(7))
def test_a_write_interrupted_at_any_step_leaves_the_old_output_whole(folder, monkeypatch, step):
    """The steps are the five files, then the two renames."""
    old, calls = contents(folder), iter(range(100))

    def interrupting(method):
        def call(*arguments, **options):
            if next(calls) == step:
                raise KeyboardInterrupt
            return method(*arguments, **options)

        return call

    monkeypatch.setattr(os, "fsync", interrupting(os.fsync))
    monkeypatch.setattr(Path, "rename", interrupting(Path.rename))
    with pytest.raises(KeyboardInterrupt):
        folders.publish(folder, dict.fromkeys(old, "new"))
    assert contents(folder) == old
    assert list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize("through_parent", [False, True])
def test_output_is_recovered_after_a_kill_between_the_renames(folder, through_parent):
    folder.rename(folder.with_name(".model.replaced"))
    assert load(folder.parent if through_parent else folder).solve(verify=False).values["q"] == pytest.approx(60)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda ending: ending.name)
def test_a_command_ended_while_it_derives_leaves_the_old_output_whole(folder, tmp_path, ending):
    old = contents(folder)
    shutil.copy(built_in_files()["tou"], tmp_path / "model.toml")
    eager = f"from closedform.scripts import terminal; terminal._QUIET_SECONDS = 0.01; {COMMAND[-1]}"
    command = [*COMMAND[:-1], eager, "derive", tmp_path / "model.toml", "--out", folder.parent]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any("taking expectations" in line for line in process.stderr)
        process.send_signal(ending)
        rest = process.stderr.read()  # the deriving process shares the pipe, so this returns only once it has ended too
    assert process.returncode != 0
    assert "Traceback" not in rest
    assert contents(folder) == old
    assert list(folder.parent.iterdir()) == [folder]


def test_a_derivation_that_runs_out_of_time_is_stopped(monkeypatch):
    monkeypatch.setattr(limits, "CLOSED_FORM_SECONDS", 0.001)
    monkeypatch.setattr(limits, "DERIVATION_SECONDS", 0.001)
    with pytest.raises(ModelError, match="(?s)m.toml: the derivation was stopped after.*Simplify the model"):
        worker.run_derivation(Source("m", "m.toml", newsvendor()), lambda _: None)


def test_two_processes_may_derive_one_file_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("CLOSEDFORM_CACHE", str(tmp_path / "cache"))
    (tmp_path / "m.toml").write_text(newsvendor())
    arguments = ["solve", tmp_path / "m.toml", "--json", "--no-verify"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, text=True) as first:
        outputs = [run(*arguments).stdout, first.stdout.read()]
    assert [json.loads(output)["values"]["q"] for output in outputs] == pytest.approx([60, 60])
    assert len(list((tmp_path / "cache" / "models").iterdir())) == 1
