"""A seeded mix of every model, with its SINRs and its limits from the definitions alone."""

import numpy as np
import oracles

import faircast


class Mix:
    """`features` names the models that it has, and `keywords` gives them to faircast."""

    def __init__(self, seed, designs=False):
        self.rng = rng = np.random.default_rng(seed)
        self.features, self.keywords = set(), {}
        self.antennas, self.count = self.one_of(1, 2, 4, 4, 6, 8, 12), self.one_of(1, 2, 2, 3, 4)
        sizes = rng.integers(1, self.one_of(2, 3, 5), self.count)
        self.groups = rng.permutation(np.repeat(np.arange(self.count), sizes))
        self.labels = self.one_of(
            self.groups, 3 * self.groups - 2, np.array(list("abcd"))[self.groups]
        )
        self.users, self.unit = len(self.groups), 10 ** rng.uniform(-7, 1)
        self.watts = 10 ** rng.uniform(-1, 2)
        self.noise = (
            self.unit**2 * self.watts * 10 ** rng.uniform(-3, 0.5) * rng.uniform(1, 2, self.users)
        )
        self._draw_channels(twins=seed % 7 == 3, odds=0.6 if designs else 0.25)
        self._draw_limits()
        self._draw_network()
        self._draw_phases()
        self.streams, self.subbands, self.floor = 1, 1, None
        if designs:
            self._draw_designs()

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def has(self, feature, odds):
        """Whether this mix gets the feature."""
        if self.rng.random() < odds:
            self.features.add(feature)
        return feature in self.features

    def gaussian(self, *shape):
        return self.rng.standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5

    def _draw_channels(self, twins, odds):
        several = self.has("links", odds) or self.has("covariances", 0.12)
        inner = self.one_of((1, 2), (3, 1), (2, 2), (1, 1)) if several else (1, 1)
        shape = self.users, *inner, self.antennas
        phases = np.pi * self.rng.uniform(-1, 1, (*shape[:-1], 1)) * np.arange(self.antennas)
        rows = self.one_of(
            self.gaussian(*shape),
            self.gaussian(*shape).real + 0j,
            np.exp(1j * phases),
            self.gaussian(*shape[:-1], 2) @ self.gaussian(2, shape[-1])
            + 0.01 * self.gaussian(*shape),
        )
        self.rows = self.unit * rows * 10 ** self.rng.uniform(-1, 0, (self.users, 1, 1, 1))
        if twins:  # two users in one place: the channels are exactly dependent
            self.rows[-1] = 0.5j * self.rows[0]
        if inner != (1, 1) and self.rng.random() < 0.2:
            self.rows[0, -1, -1] = 0  # a dead antenna, or a nulled subcarrier
        self.covariances = np.einsum("kfri,kfrj->kij", self.rows.conj(), self.rows)

    def channels(self, items=()):
        """As faircast takes them. With `items`, as a batch whose items are all this one."""
        if "links" in self.features:
            rows = np.broadcast_to(self.rows, (*items, *self.rows.shape))
            return faircast.Channels(
                rows, "batch," * len(items) + "users,subcarriers,receive,antennas"
            )
        array = self.covariances if "covariances" in self.features else self.rows[:, 0, 0]
        array = np.broadcast_to(array, (*items, *array.shape))
        return faircast.Covariances(array) if "covariances" in self.features else array

    def _draw_limits(self):
        """Each of `caps` is rows, and the most power that they may receive between them."""
        every, self.power, self.caps = np.eye(self.antennas), [], []
        if self.has("per_antenna", 0.25):
            watts = self.watts / self.antennas * self.rng.uniform(0.5, 2, self.antennas)
            self.power.append(faircast.PerAntenna(watts))
            self.caps += zip(every[:, None], watts, strict=True)
        if self.antennas > 1 and self.has("per_site", 0.2):
            sites, watts = np.arange(self.antennas) % 2, self.watts * np.array([0.7, 0.3])
            self.power.append(faircast.PerSite(sites, watts))
            self.caps += [(every[sites == site], watts[site]) for site in (0, 1)]
        if not self.power or self.rng.random() < 0.3:
            self.power.append(self.watts)
            self.caps.append((every, self.watts))
        if self.antennas > 2 and self.has("interference", 0.2):
            rows = self.unit * self.gaussian(self.one_of(1, 2), self.antennas)
            cap = self.unit**2 * self.watts * self.one_of(0.0, 1e-4, 0.1)
            self.power.append(faircast.InterferenceLimit(rows, cap))
            self.caps += [(row[None], cap) for row in rows]

    def _draw_network(self):
        self.serving = np.ones((self.antennas, self.count), bool)
        if self.antennas > 3 and self.has("serving", 0.2):
            self.serving[3:] = self.rng.random((self.antennas - 3, self.count)) < 0.5
            self.keywords["serving"] = self.serving = self.rng.permutation(self.serving)
        self.variance, self.radius = np.zeros((self.users, self.antennas)), None
        if self.has("gaussian", 0.2):
            shape = self.one_of((), (self.users,), (self.users, self.antennas))
            variance = self.unit**2 * 10 ** self.rng.uniform(-5, -2, shape)
            self.keywords["error"] = faircast.GaussianError(variance)
            self.variance += variance[:, None] if len(shape) == 1 else variance
        elif self.has("bounded", 0.12):
            reach = np.linalg.norm(self.rows[:, 0, 0] * self.serving.T[self.groups], axis=1)
            self.radius = reach * 10 ** self.rng.uniform(-3, -1)
            self.keywords["error"] = faircast.BoundedError(self.radius)
        if self.has("two_beams", 0.12):
            self.keywords["beams_per_group"] = 2

    def _draw_phases(self):
        self.bits = self.one_of(None, None, 1, 3)
        if self.has("array", 0.15):
            self.chains, self.subarrays = (
                int(self.rng.integers(self.antennas)) + 1,
                self.one_of(False, True),
            )
            self.keywords["array"] = faircast.PhaseShifters(self.chains, self.bits, self.subarrays)
        if self.has("surface", 0.12):
            elements = self.one_of(1, 3, 8)
            self.incident = self.gaussian(elements, self.antennas)
            self.reflected = 0.3 * self.unit * self.gaussian(*self.rows.shape[:-1], elements)
            given = self.reflected if "links" in self.features else self.reflected[:, 0, 0]
            self.keywords["surface"] = faircast.Surface(self.incident, given, self.bits)
            if not self.features & {"covariances", "bounded"} and self.rng.random() < 0.3:
                self.rows = np.zeros_like(self.rows)  # no direct paths

    def _draw_designs(self):
        """Streams and sub-bands, or floors and extra beams, or now and then both."""
        subcarriers, odds = self.rows.shape[1], self.one_of(0.8, 0.8, 0.05)
        if subcarriers > 1 and "links" in self.features:
            if self.has("subbands", odds):
                self.keywords["subbands"] = self.subbands = self.one_of(2, subcarriers)
            if self.has("coloured", 0.4):
                self.noise = self.noise[:, None] * self.rng.uniform(0.3, 3, self.rows.shape[:2])
        if self.antennas > 1 and self.has("streams", odds):
            self.keywords["streams"] = self.streams = min(self.one_of(2, 2, 3), self.antennas)
        odds = 0.05 if self.features & {"streams", "subbands"} else 1
        if self.has("floor", 0.9 * odds):
            rows = self.unit * self.gaussian(self.one_of(1, 2, 4), self.antennas)
            level = self.one_of(0, 0.01, 0.1, 0.3, 1, 30) * self.watts / self.antennas
            self.floor = rows, level * np.linalg.norm(rows, axis=1) ** 2
            self.keywords["floor"] = faircast.GainFloor(*self.floor)
        if self.has("extra_beams", 0.5 * odds):
            self.keywords["extra_beams"] = self.one_of(1, 2)

    def on_subcarriers(self, beams):
        """(subcarriers, antennas, groups, beams)."""
        beams = beams.reshape(self.subbands, self.antennas, self.count, -1)
        return beams[np.arange(self.rows.shape[1]) * self.subbands // self.rows.shape[1]]

    def columns(self, beams, *further):
        """Every beam, so that their powers add up to the mean over the band."""
        each = self.on_subcarriers(beams)
        flat = np.moveaxis(each, 0, -1).reshape(self.antennas, -1) / len(each) ** 0.5
        return np.column_stack([flat, *(beam for beam in further if beam is not None)])

    def sinr(self, beams, reflection=None, common=None, of_common=False, extra=None):
        """Of the groups' own streams, or of a common one, which is decoded first."""
        each, rows = self.on_subcarriers(beams), self.rows
        extra = np.zeros((self.antennas, 0)) if extra is None else extra
        if "surface" in self.features:
            rows = rows + self.reflected * reflection @ self.incident
        sent = (np.abs(each) ** 2).sum(axis=(2, 3)) + (np.abs(extra) ** 2).sum(axis=1)
        sent += 0 if common is None else np.abs(common) ** 2
        noises, values = self.noise.reshape(self.users, -1) + self.variance @ sent.T, []

        def heard(k, f=0):
            wanted, others = each[f, :, self.groups[k]], np.delete(each[f], self.groups[k], axis=1)
            wanted, others = (common[:, None], each[f]) if of_common else (wanted, others)
            return wanted, np.hstack([others.reshape(self.antennas, -1), extra]), noises[k, f]

        for k in range(self.users):
            if self.radius is not None:  # it goes only with users who have a single direction
                flat = rows[k] / len(rows[k]) ** (0.5 if "links" in self.features else 0)
                _, lengths, directions = np.linalg.svd(flat.reshape(-1, self.antennas))
                assert lengths[1:].sum() < 1e-6 * lengths[0]
                values.append(
                    oracles.worst_sinr(lengths[0] * directions[0], *heard(k), self.radius[k])
                )
            elif "covariances" in self.features:
                values.append(oracles.mean_sinr(self.covariances[k], *heard(k)))
            else:
                nats = [oracles.joint_nats(row, *heard(k, f)) for f, row in enumerate(rows[k])]
                values.append(np.expm1(np.mean(nats)))
        return np.array(values)

    def worst_rates(self, sinr):
        return np.array([np.log2(1 + sinr[self.groups == g].min()) for g in range(self.count)])

    def assert_allowed(self, beams, common=None, limited=True, extra=None):
        assert not self.on_subcarriers(beams)[:, ~self.serving].any(), "outside the serving mask"
        flat = self.columns(beams, common, extra)
        if self.floor is not None:
            gains = np.linalg.norm(self.floor[0] @ flat, axis=1) ** 2
            assert (gains >= self.floor[1] * (1 - 1e-12)).all(), "under a floor"
        for rows, watts in self.caps * limited:
            rounding = 1e-20 * (np.linalg.norm(rows) * np.linalg.norm(flat)) ** 2
            assert np.linalg.norm(rows @ flat) ** 2 <= watts * (1 + 1e-11) + rounding, (
                "over a limit"
            )

    def assert_realisable(self, beams, analog, digital, reflection):
        phases = [reflection] * ("surface" in self.features)
        if "array" in self.features:
            chain = np.arange(self.antennas) * self.chains // self.antennas
            joined = (chain[:, None] == np.arange(self.chains)) | (not self.subarrays)
            assert not analog[~joined].any(), "outside the subarrays"
            sent = analog @ digital.reshape(self.subbands, self.chains, -1)
            np.testing.assert_allclose(sent.reshape(beams.shape), beams, 0, 1e-9 * abs(beams).max())
            phases.append(analog[joined])
        for each in phases:
            np.testing.assert_allclose(each**2**self.bits if self.bits else abs(each), 1, 0, 1e-9)
