"""Plans on the starter rig, for tests."""

from towtank.rigs import write_templates

SHORT = "zero = 0.5\nsettle = 0.5\nbaseline = 0.5\nring_down = 0.5\n"
SINE = f'test = "pure_heave"\nspeed = 0.5\namplitude = "20 mm"\nomega = 8\ncycles = 3\n{SHORT}'
SWEEP = f'test = "pure_pitch"\nspeed = 0\namplitude = "1 deg"\nband = [4, 12]\nduration = 8\n{SHORT}'


def write_plan(folder, *entries, rig=None):
    """A plan of these [[runs]] entries. `rig` maps text in the starter rig to what replaces it."""
    path = folder / "plan.toml"
    if not path.exists():
        write_templates(folder)
    runs = "".join(f"[[runs]]\n{entry}\n" for entry in entries)
    path.write_text(f'rig = "rig.toml"\nmodel = "model.toml"\n{runs}', encoding="utf-8")
    text = (folder / "rig.toml").read_text(encoding="utf-8")
    for old, new in (rig or {}).items():
        assert old in text
        text = text.replace(old, new)
    (folder / "rig.toml").write_text(text, encoding="utf-8")
    return path
