import pytest
from aiida import orm
from aiida.plugins import WorkflowFactory
from ase.io import read

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.workflows.protocols import load_protocol
from tests.helpers import EXAMPLES


def test_protocols_tighten_in_order():
    fast, balanced, stringent = (load_protocol(name) for name in ("fast", "balanced", "stringent"))
    assert load_protocol() == balanced
    spacings = [each.ground_state.dense_spacing_per_angstrom for each in (fast, balanced, stringent)]
    assert spacings == sorted(set(spacings), reverse=True)


def test_overrides_as_people_write_them(tmp_path):
    path = tmp_path / "overrides.yaml"
    path.write_bytes("# Å\r\npw:\r\n  parameters:\r\n    electrons: {CONV_THR: 1d-9, tqr: .true.}\r\n".encode("utf-16"))
    assert load_protocol("fast", path).pw.parameters == {"ELECTRONS": {"conv_thr": 1e-9, "tqr": True}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ground_state: {kpoint: [4, 4, 4]}", "ground_state: unknown key 'kpoint'; did you mean 'kpoints'"),
        ("pw: {degauss_ry: -1}", "pw.degauss_ry: Input should be greater than 0"),
        ("pw: {degauss_ry: .nan}", "pw.degauss_ry"),
        ("pw: {parameters: {SYSTEM: {noncolin: true}}}", "noncollinear spin .* not supported"),
        ("pw: {parameters: {SYSTEM: {ecutwfc: 30}}}", "is set by pw.ecutwfc_ry"),
        ('pw: {parameters: {CONTROL: {title: "a\'\\n/"}}}', "quotes and line breaks"),
        ("max_jobs: 1\nmax_jobs: 2", "line 2: max_jobs is given twice"),
        ("- 1", "must hold `key: value` pairs"),
        ("pw: {", "overrides.yaml, line"),
    ],
)
def test_bad_overrides_are_refused_with_their_cause(tmp_path, text, cause):
    (tmp_path / "overrides.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_protocol(None, tmp_path / "overrides.yaml")


def test_another_letter_case_and_numbers_in_quotes(tmp_path):
    text = "ground_state:\n  relax: cell\npost:\npw:\n  options: {resources: {num_machines: '2'}}\n  degauss_ry: 1d-2\n"
    (tmp_path / "overrides.yaml").write_text(text.upper())
    settings = load_protocol(None, tmp_path / "overrides.yaml")
    assert (settings.ground_state.relax, settings.pw.degauss_ry) == ("cell", 0.01)
    assert settings.pw.options == {"resources": {"num_machines": 2}}


def test_a_stage_takes_its_own_job_settings_over_those_of_the_run(profile):
    structure = orm.StructureData(ase=read(EXAMPLES / "Si.POSCAR"))
    pw = {"options": {"account": "a", "resources": {"num_machines": 1, "num_mpiprocs_per_machine": 4}}}
    own = {"options": {"resources": {"tot_num_mpiprocs": 6}}, "parallelization": {"npool": 3}}

    def build(name, stages):
        overrides = {"pw": pw | {"parallelization": {"npool": 2}}, "stages": stages}
        return WorkflowFactory(f"nonadiabatic.{name}").get_builder_from_protocol(None, structure, "fast", overrides)

    whole = build("main", {"phonons": own})
    alone = build("phonons", {"phonons": own})
    assert (whole.pw.parallelization["npool"], alone.pw.parallelization["npool"]) == (2, 3)
    assert whole.stages["phonons"]["options"].items() <= dict(alone.pw.metadata.options).items()
    assert (alone.pw.metadata.options.account, alone.pw.metadata.options.resources["tot_num_mpiprocs"]) == ("a", 6)
    for stages, cause in (
        ({"phonon": own}, "stages.phonon"),
        ({"dfpt": {"parallelization": {"npool": 3}}}, "stages.dfpt.parallelization: 3 pools do not divide 4"),
        ({"post": {"options": {"queue": "a"}}}, "stages.post.options: 'queue' is not a job option"),
    ):
        with pytest.raises(InputError, match=cause):
            build("main", stages)
