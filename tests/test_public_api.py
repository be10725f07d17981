import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import normalcy
from tests.support.command import write_config

ROOT = Path(__file__).parents[1]

# Each name is a promise to plugin authors. Add one with care, and never remove one.
EXPORTED = {
    "normalcy.plugin": """
        DAY HORIZON HOUR MINUTE NAME_LABEL WEEK Alert Band Bools Bounds Category ConfigPath Creep
        DeliveryError Detector Digest Duration Evidence Exclusion Floats Forecast Frame Grid
        InputError Ints Job JobBands KnowsMaintenance LevelChange Moment Name NormalcyError Notice
        Notifier NotifierSettings Onset Output OutputError OutputSettings Plan Publication
        Relation Sample SecretUrl Series Settings Severity Side Size Source SourceError
        SourceSettings StillLearning Surroundings SystemRelations Texts Url Verdict ZoneName
        HeldBackError Owner write_atomically
    """,
    "normalcy.plugin.capacity": "FARTHEST STEADY Runway held_samples runway_parts scales",
    "normalcy.plugin.discovery": """
        Discovery FileSummary Keys Preset Proposal SeriesSummary job_name
    """,
    "normalcy.plugin.fetching": """
        cut limit_series piece_span prefetch
    """,
    "normalcy.plugin.http": """
        MOST_CONCURRENT HttpClient HttpError HttpSettings Reply ReplyTooLargeError Tls is_busy
        is_loopback printable FollowsFiles OAuth2 OAuth2Tokens
    """,
    "normalcy.plugin.messages": """
        MOST_CHARTS Message Templates alerts_message digest_message message_html one_line
        series_page
    """,
    "normalcy.plugin.metrics": """
        BAND GAP_LABEL JOB_LABEL PART_LABEL REASON_LABEL is_plain lacking own_labels
        recorded_labels recorded_name served_name signed_creep withheld
        LINK TIME_PARAMETER
    """,
    "normalcy.plugin.text": """
        did_you_mean format_duration format_value iso_time parse_duration short_time
    """,
    "normalcy.plugin.contract": "SourceCase SourceContract assemble",
}

# Where a release's manual or example plugin sent authors, and modules that have since moved.
RELEASED_PATHS = {
    "normalcy.files": "write_atomically",
    "normalcy.net.http": "HttpClient HttpSettings",
    "normalcy.plugin.protocols": """
        KnowsMaintenance Notifier NotifierSettings Output OutputSettings Source SourceSettings
        Surroundings
    """,
    "normalcy.plugin.registry": "load_plugin plugin_names",
}


def test_a_program_can_load_and_run(tmp_path):
    outcome = normalcy.run_once(normalcy.load_config(write_config(tmp_path)), dry_run=True)
    assert (outcome.changes, outcome.failures) == ([], {})
    with pytest.raises(normalcy.InputError):
        normalcy.load_config(tmp_path / "absent.yml")
    assert all(hasattr(normalcy, name) for name in normalcy.__all__)


@pytest.mark.parametrize("module", EXPORTED)
def test_the_exported_names_are_the_promised_ones(module):
    assert sorted(import_module(module).__all__) == sorted(EXPORTED[module].split())


@pytest.mark.parametrize(("module", "names"), (EXPORTED | RELEASED_PATHS).items())
def test_every_promised_name_can_be_imported(module, names):
    assert [name for name in names.split() if not hasattr(import_module(module), name)] == []


def test_our_plugins_import_only_exported_names():
    private = []
    for path in [*ROOT.glob("plugins/**/*.py"), *ROOT.glob("examples/plugin/*/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None)
                private += [
                    f"{path.relative_to(ROOT)}: {alias.name}"
                    for alias in node.names
                    if (module or alias.name).split(".")[0] == "normalcy"
                    and alias.name not in EXPORTED.get(module, "").split()
                ]
    assert private == []


def test_the_plugin_api_loads_no_heavy_library():
    program = "import sys, normalcy.plugin; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"PIL", "jinja2", "prometheus_client", "requests", "scipy"} & set(loaded)
