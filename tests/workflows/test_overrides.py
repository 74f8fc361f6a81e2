import json
import subprocess

import numpy as np
import pytest
from aiida import orm
from aiida.plugins import WorkflowFactory
from aiida_quantumespresso.utils.convert import convert_input_to_namelist_entry
from ase.io import read

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.models.limits import parse_new, unusual_values
from aiida_nonadiabatic.models.settings import PostSettings, RunSettings
from aiida_nonadiabatic.workflows.common.reuse import run_key
from aiida_nonadiabatic.workflows.inputs.checks import check_pw
from aiida_nonadiabatic.workflows.protocols import as_mapping, load_protocol, merge
from tests.helpers import EXAMPLES, FIXTURES
from tests.readers.mutations import mutations

QUOTED = """
pw:
  parameters:
    CONTROL: {title: 2024, nstep: 5e1, tstress: ".TRUE.", etot_conv_thr: "1.d-8"}
    SYSTEM: {nspin: "2", noncolin: "false", starting_magnetization: {Si: "0.5"}, nosym: 0, nbnd: 010, nr1: }
    ELECTRONS: {electron_maxstep: "120", mixing_beta: '.3', tqr: T, diagonalization: cg}
"""
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.fixture
def load(tmp_path):
    def from_text(text):
        (tmp_path / "overrides.yaml").write_text(text, encoding="utf-8")
        return load_protocol(None, tmp_path / "overrides.yaml")

    return from_text


@pytest.mark.parametrize(("word", "value"), [("no", False), ("off", False), ("Yes", True), ("false", False)])
def test_yes_and_no_switch_a_job_option_and_a_newer_keyword(load, word, value):
    pw = load(f"pw:\n  options: {{withmpi: {word}}}\n  parameters: {{electrons: {{diago_rmm_conv: {word}}}}}").pw
    assert pw.options["withmpi"] is value
    assert pw.parameters["ELECTRONS"]["diago_rmm_conv"] is value


def test_each_value_gets_the_type_of_its_keyword(load):
    expected = {
        "CONTROL": {"title": "2024", "nstep": 50, "tstress": True, "etot_conv_thr": 1e-8},
        "SYSTEM": {"nspin": 2, "noncolin": False, "starting_magnetization": {"Si": 0.5}, "nosym": False, "nbnd": 10},
        "ELECTRONS": {"electron_maxstep": 120, "mixing_beta": 0.3, "tqr": True, "diagonalization": "cg"},
    }
    assert repr(load(QUOTED).pw.parameters) == repr(expected)
    quoted = load_protocol(None, FIXTURES / "inputs" / "quoted-number.yaml")
    assert quoted.pw.parameters == {"ELECTRONS": {"electron_maxstep": 120}}
    newer = {"diago_rmm_ndim": "4", "diago_rmm_conv": ".true."}
    given = {
        "pw": {"parameters": {"electrons": newer}},
        "dfpt": {"parameters": {"alpha_mix(1)": "3D-1", "nmix_ph": 4.0}},
    }
    settings = load_protocol(None, given)
    assert repr(settings.pw.parameters["ELECTRONS"]) == repr({"diago_rmm_ndim": 4, "diago_rmm_conv": True})
    assert repr(settings.dfpt.parameters) == repr({"alpha_mix(1)": 0.3, "nmix_ph": 4})


def test_pw_x_reads_the_converted_namelists(espresso, load, tmp_path):
    def complaint(parameters):
        cell = {"SYSTEM": {"ibrav": 2, "celldm(1)": 10.2, "nat": 1, "ntyp": 1, "ecutwfc": 5}}
        cell["SYSTEM"] |= {"occupations": "smearing", "degauss": 0.02}
        text = "".join(
            f"&{name}\n{''.join(convert_input_to_namelist_entry(*each, {'Si': 1}) for each in values.items())}/\n"
            for name, values in merge(parameters, cell).items()
        )
        (tmp_path / "in").write_text(text)
        serial = ["env", "OMPI_MCA_btl=self,vader", "OMPI_MCA_ess_singleton_isolated=1", "OMPI_MCA_pml=ob1"]
        return subprocess.run([*serial, "pw.x", "-in", "in"], cwd=tmp_path, capture_output=True, text=True).stdout

    converted = load(QUOTED).pw.parameters
    assert "atomic species info missing" in complaint(converted)  # the cards come after the namelists
    assert "namelist &electrons" in complaint(merge(converted, {"ELECTRONS": {"electron_maxstep": "120"}}))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ELECTRONS: {electron_maxstep: 1.5}", "must be a whole number, not 1.5"),
        ("ELECTRONS: {electron_maxstep: true}", "must be a whole number, not True"),
        ("ELECTRONS: {electron_maxstep: yes}", "must be a whole number, not 'yes'"),
        ("ELECTRONS: {electron_maxstep: [1, 2]}", "must be a whole number"),
        ("ELECTRONS: {electron_maxstep: -1}", "must be between 1 and"),
        ("ELECTRONS: {mixing_beta: '0,3'}", "must be a number"),
        ("ELECTRONS: {conv_thr: .nan}", "finite"),
        ("ELECTRONS: {tqr: 2}", "true or false"),
        ("ELECTRONS: {nbnd: 8}", "belongs in SYSTEM"),
        ("SYSTEM: {nbnd(1): 8}", "takes no index"),
        ("SYSTEM: {vdw_corr: false}", "must be text"),
        ("SYSTEM: {vdw_corr: no}", "unknown value 'no'"),
        ("SYSTEM: {hubbard_u: {Ni: 5 eV}}", "hubbard_u.Ni must be a number"),
        ("SYSTEM: {celldm(1): 10}", "is set by the plugin"),
        ("SYSTEM: {1: 2}", "is not a keyword"),
        ("SYSTEM: {nbnd: 8, NBND: 9}", "given twice"),
        ("SYSTEM: {nbnd: 8}, system: {nosym: true}", "given twice"),
    ],
)
def test_a_value_that_pw_x_would_not_read_is_refused(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(f"pw: {{parameters: {{{text}}}}}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LAUGHS, "more than 260,000 values"),
        ("a: " + "[" * 100_000, "nested more than|nesting depth"),
        ("a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(600)), "nested more than"),
        ("pw: &a {options: *a}", "names no anchor that ends before it"),
        ("? [a, b]\n: 1", "a key must be a plain name"),
        ("pw:\n\tecutwfc_ry: 40", "line 2: .*indent with blanks"),
        ("1: 2", "unknown key '1'"),
        ("pw: !!python/name:os.getcwd", "the tag !!python/name:os.getcwd is not read"),
        ("max_jobs: !!int many", "no valid number or logical: .*'many'"),
        ("max_jobs: " + "9" * 5000, "no valid number or logical: .*5000 digits"),
        ("a: &a {x: 1}\nb: {<<: *a, y: 1, y: 2}", "line 2: y is given twice"),
        ("max_jobs: 1\n---\nmax_jobs: 2", "single document"),
        ("pw: {ecutwfc_ry: true}", "must be a number, not true"),
        ("pw: {ecutwfc_ry: yes}", "ecutwfc_ry: Input should be a valid number"),
        ("pw: {options: {environment_variables: {A: .nan}}}", "finite"),
        (
            "post: {gap_model: {phonon_ev: 1e-4, window_ev: 5, coupling_ev: 1, "
            "bands: [{energies_ev: [0, 1], dos_per_ev: 1}]}}",
            "50000 times",
        ),
        ("#" * 6_000_000, "larger than 5 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_odd_yaml_is_refused_with_its_cause(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_anchors_dates_and_names_that_look_like_other_things(load):
    settings = load(
        "pw: {options: &job {account: 2024-01-31, max_wallclock_seconds: 1.8e3}}\n"
        "stages: {dfpt: {options: {<<: *job, account: b, environment_variables: {OMP_NUM_THREADS: '2'}}}}\n"
        "ground_state: {masses_amu: {No: 259}}\n"
    )
    assert settings.pw.options == {"account": "2024-01-31", "max_wallclock_seconds": 1800}
    own = {"account": "b", "environment_variables": {"OMP_NUM_THREADS": "2"}}
    assert settings.stages["dfpt"].options == settings.pw.options | own
    assert settings.ground_state.masses_amu == {"No": 259}


@pytest.mark.parametrize("typed", ["1e-8", "1.d-8", "1D-8", ".1e-7", "1e\N{MINUS SIGN}8", "\t1e-8\t# tight"])
def test_a_number_is_read_as_people_type_it(load, typed):
    assert load(f"pw:\n  conv_thr_per_atom_ry: {typed}\n").pw.conv_thr_per_atom_ry == 1e-8


@pytest.mark.parametrize(("true", "false"), [("true", "False"), (".true.", ".FALSE."), ("yes", "no"), ("on", "off")])
def test_a_logical_is_read_as_people_type_it(load, true, false):
    settings = load(f"clean: {true}\nreuse: {false}\npw: {{parameters: {{ELECTRONS: {{tqr: {true}}}}}}}")
    assert (settings.clean, settings.reuse, settings.pw.parameters["ELECTRONS"]["tqr"]) == (True, False, True)


def test_research_settings_pass_and_likely_slips_get_a_warning():
    research = {
        "pw": {"ecutwfc_ry": 250, "ecutrho_ry": 2500, "degauss_ry": 0.001, "conv_thr_per_atom_ry": 1e-14},
        "ground_state": {"masses_amu": {"H": 0.113}, "dense_kpoints": [64, 64, 64]},
        "fluctuation": {"temperature_k": 3000},
        "dfpt": {"threshold": 1e-20},
    }
    for protocol in ("fast", "balanced", "stringent"):
        assert unusual_values(load_protocol(protocol)) == unusual_values(load_protocol(protocol, research)) == []
    cutoff, smearing = unusual_values(load_protocol(None, {"pw": {"ecutwfc_ry": 520, "degauss_ry": 0.2}}))
    assert cutoff == "pw.ecutwfc_ry is 520, and is usually between 5 and 300: its unit is Ry, which is 13.6 eV."
    assert smearing.startswith("pw.degauss_ry is 0.2")


def test_the_limits_leave_stored_settings_alone():
    stored = merge(load_protocol().model_dump(), {"pw": {"ecutwfc_ry": 1e9}, "post": {"lifetime_fs": 1e300}})
    assert RunSettings.parse(stored).pw.ecutwfc_ry == 1e9
    assert parse_new(PostSettings, {"temperature_k": 300}, stored["post"]).lifetime_fs == 1e300
    with pytest.raises(InputError, match="lifetime_fs is 1e\\+300"):
        parse_new(PostSettings, {"lifetime_fs": 1e300}, stored["post"])


def test_two_builders_with_the_same_contents_are_one_run(profile):
    def key(**pw):
        structure = orm.StructureData(ase=read(EXAMPLES / "Si.POSCAR"))
        main = WorkflowFactory("nonadiabatic.main")
        return run_key(main.get_builder_from_protocol(None, structure, "fast", {"pw": pw}))

    assert key() == key() != key(spin="none")


def test_a_builder_is_checked_before_any_job(profile):
    structure = orm.StructureData(ase=read(EXAMPLES / "Si.POSCAR"))

    def build(**pw):
        return WorkflowFactory("nonadiabatic.main").get_builder_from_protocol(None, structure, "fast", {"pw": pw})

    builder = build(ecutwfc_ry=520)
    assert "pw.ecutwfc_ry is 520" in builder.notes[-1]
    usual = builder.pw.parameters.get_dict()

    def check(**electrons):
        check_pw({"pw": {**builder.pw, "parameters": orm.Dict(merge(usual, {"ELECTRONS": electrons}))}}, structure)

    check(mixing_beta=np.float64(0.3), electron_maxstep=np.int64(120), efield_cart=np.zeros(3))
    with pytest.raises(InputError, match="give 120"):
        check(electron_maxstep="120")
    with pytest.raises(InputError, match="NaN"):
        check(conv_thr=np.nan)
    with pytest.raises(InputError, match="too few bands for the 8 electrons"):
        build(parameters={"SYSTEM": {"nbnd": 3}})
    with pytest.raises(InputError, match=r"pw\.options\.resources: .*nodes"):
        build(options={"resources": {"nodes": 2}})


def test_damaged_overrides_give_settings_that_can_be_stored_or_a_cause(tmp_path):
    more = "  options: {resources: {num_machines: 2}}\nphonons: {supercell: [2, 2, 1]}\npost: {mu_star: [0.1]}\n"
    base = load_protocol().model_dump()
    path = tmp_path / "overrides.yaml"
    read_count = 0
    for text in mutations(QUOTED + more, 500):
        path.write_text(text, encoding="utf-8")
        try:
            settings = parse_new(RunSettings, merge(base, as_mapping(path)))
        except InputError:
            continue
        read_count += 1
        assert RunSettings.parse(json.loads(json.dumps(settings.model_dump(), allow_nan=False))) == settings
    assert 20 < read_count < 480
