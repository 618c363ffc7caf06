"""Files that Octave itself wrote, in each of its formats."""

import shutil
import subprocess

import numpy as np
import pytest
from helpers import refused, run

from faircast import InputError, load_channels
from faircast.model.callers import shell_word

pytestmark = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
H = np.arange(1, 25).reshape(6, 4) + 1j * np.arange(24, 0, -1).reshape(6, 4)
FORMATS = ["text", "hdf5", "v7"]
SCRIPT = r"""
function keep(name, formats, s)
  for format = formats, save(['-' format{1}], [name '-' format{1} '.mat'], '-struct', 's'); end
end
own = {'text', 'hdf5'}; every = [own, {'v7'}];
right = reshape(1:24, 4, 6).' + 1i * reshape(24:-1:1, 4, 6).';
H = right / 100; groups = ones(1, 6); f = @(w) H * w + groups; g = @(w) f(w) + H;
H = right; groups = [1 1 2 2 3 3];
save -text after-text.mat H groups f g
save -text before-text.mat g f H groups
save -hdf5 after-hdf5.mat H groups f g
keep('field', own, struct('run', struct('f', f, 'H', H, 'groups', groups, 'c', {{g, 1}})));
keep('sparse', every, struct('H', sparse(H), 'groups', groups));
keep('bytes', every, struct('H', H, 'groups', int8(groups)));
keep('mask', every, struct('H', H, 'groups', groups, 'near', sparse(1, 2, true, 4e4, 4e4)));
keep('nested', every, struct('H', H, 'groups', groups, 's', struct('m', speye(4e4) > 0)));
keep('clutter', own, struct('H', H, 'groups', groups, 'r', 1:5, 'e', [], 'd', eye(3), ...
  'p', eye(3)(:, [2 1 3]), 'n', '', 'h', @sin, 'b', true, 'c', {{}}, 's', struct('a', {1, 2}), ...
  't', sprintf('x\n# name: H\n# type: scalar\n5\n')));
keep('cells', every, struct('H', H, 'groups', {{'#a', '#a', '# b', '# b', '%c', '%c'}}));
keep('chars', every, struct('H', H, 'groups', char('#a', '#a', '# b', '# b', '%c', '%c')));
keep('runs', every, struct('H', {{2 * H, H}}));
for k = 1:6, dataset{1}.user{k} = struct('channel', H(k, :), 'loc', [k 0 2]); end
keep('deepmimo', every, struct('dataset', {dataset}));
for k = 1:300, workspace.(sprintf('v%d', k)) = rand(1 + mod(k, 3), 3); end
workspace.H = H; workspace.groups = groups;
keep('workspace', every, workspace);
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("octave")
    (folder / "write.m").write_text(f"1;{SCRIPT}")
    subprocess.run(["octave", "-q", "--no-window-system", "write.m"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    "name",
    ["before-text"]
    + [f"{name}-{kind}" for name in ("after", "field", "clutter") for kind in FORMATS[:2]]
    + [f"{name}-{kind}" for name in ("sparse", "bytes", "mask", "nested") for kind in FORMATS],
)
def test_the_channels_are_those_that_octave_would_load(saved, name):
    data = load_channels(saved / f"{name}.mat")
    np.testing.assert_array_equal(data.channels, H)
    assert data.groups.tolist() == [1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("name", ["cells", "chars"])
def test_labels_that_look_like_comments(saved, name, kind):
    found = load_channels(saved / f"{name}-{kind}.mat").groups
    assert found.tolist() == ["#a", "#a", "# b", "# b", "%c", "%c"]


@pytest.mark.parametrize("kind", FORMATS)
def test_cells_that_are_separate_experiments(saved, kind):
    path = saved / f"runs-{kind}.mat"
    with pytest.raises(InputError, match=r"variable='H\{1\}'"):
        load_channels(path)
    np.testing.assert_array_equal(load_channels(path, "H{2}", "users,antennas").channels, H)
    printed = run(f"inspect {path}").stdout
    assert f"--variable {shell_word('H{1}')}" in printed and "faircast solve" not in printed


@pytest.mark.parametrize("kind", FORMATS)
def test_deepmimos_structure(saved, kind):
    found = load_channels(saved / f"deepmimo-{kind}.mat", axes="deepmimo").channels
    np.testing.assert_array_equal(found, H)


@pytest.mark.parametrize("kind", FORMATS)
def test_a_workspace_is_folded_with_the_channels_first(saved, kind):
    lines = run(f"inspect {saved}/workspace-{kind}.mat").stdout.splitlines()
    assert len(lines) < 30 and [line.split()[0] for line in lines[2:4]] == ["H", "groups"]
    assert len(refused(f"solve {saved}/workspace-{kind}.mat --variable X --power 1")) < 500
