"""Values certified by interval arithmetic, each correct to the last digit shown."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tipcore as tc
import tipsolve

RTOL = 2e-14

# (β₁, β₂, D, N, cap, H, L): from (L, H), the times to HH, to LL and to extinction;
# then the paper's recovery and odds, and the exact recovery and collapse.
TWO_PATCH = {
    (1.98, 1.98, 0.99, 10, 10, 10, 1): (
        0.9191415269459575, 38744.64372666063, 133373.97863195103,
        0.9999762775022762, 42153.077182137466, 0.9986547310604118, 0.001345268939588208,
    ),
    (1.98, 1.98, 0.99, 10, 10, 9, 1): (
        0.8643071275408905, 38731.959230873246, 133361.14282333778,
        0.9999776854086897, 44812.72686142558, 0.9983311056208202, 0.0016688943791797986,
    ),
    (0.51, 0.51, 0.5, 10, 10, 10, 9): (
        1.2809516374813732, 0.4856952448268298, 14.832405870126268,
        0.2749249154942878, 0.3791675115711716, 0.4400115327111234, 0.5599884672888765,
    ),
    (0.02, 0.02, 0.01, 10, 10, 10, 1): (
        4.322035074874094, 4.107915100723532, 4.322334739873274,
        0.4873000450957362, 0.950458529271237, 5.512221321669811e-05, 0.9999448777867833,
    ),
    (0.51, 1.49, 0.5, 10, 10, 6, 2): (
        5.326604334851819, 73.2096002333712, 187.72443428968705,
        0.9321764482491041, 13.744140850553306, 0.857839369153802, 0.14216063084619798,
    ),
    (1.49, 0.51, 0.5, 10, 10, 6, 2): (
        4.735101034614647, 66.57861783050997, 180.14989194210844,
        0.9336018215012721, 14.060654111455149, 0.7857800122526878, 0.21421998774731218,
    ),
    (0.51, 0.51, 0.5, 10, 10, 10, 1): (
        5.898777229971548, 9.802412372987265, 12.077550831452603,
        0.6243101714496874, 1.6617702264092018, 0.40086451768276593, 0.5991354823172341,
    ),
    (0.51, 0.51, 0.5, 10, 40, 10, 1): (
        8.761730875065147, 141.7158009867036, 151.6770739501484,
        0.941773826519737, 16.17440697591044, 0.7571047207619334, 0.2428952792380666,
    ),
    (1.98, 1.98, 0.99, 20, 20, 20, 1): (
        0.7907378867622349, 165255040426.9405, 546466714669.4373,
        0.999999999995215, 208988393238.1131, 0.9999995877569506, 4.1224304933613686e-07,
    ),
    (1.98, 1.98, 0.99, 30, 30, 30, 1): (
        0.7538613159745203, 1.0096982638977068e+18, 3.2821065709985664e+18,
        1.0, 1.3393687174310897e+18, 0.9999999998615383, 1.3846171577493694e-10,
    ),
    (0.02, 0.02, 0.01, 30, 30, 30, 1): (
        7.4044537646782205, 7.289382151812065, 7.404453861606109,
        0.49608435763403974, 0.9844591354712637, 1.065082144095515e-08, 0.9999999893491786,
    ),
    (1.98, 1.98, 0.99, 50, 50, 50, 1): (
        0.7257186014412254, 5.534962430846089e+31, 1.771755980866987e+32,
        1.0, 7.626871379421788e+31, 1.0, 1.6526213783042473e-17,
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", TWO_PATCH, ids=str)
def test_two_patches(case):
    *parameters, H, L = case
    model = tc.two_patch(*parameters)
    paper, exact = tc.emulator(model, H, L), tc.exact_emulator(model, H, L)
    times = [tc.mfpt(model, (L, H), (H, H)), tc.mfpt(model, (L, H), (L, L))]
    times.append(tc.extinction_time(model, (L, H)))
    found = [*times, paper.recovery, paper.odds, exact.recovery, exact.collapse]
    assert_allclose(found, TWO_PATCH[case], rtol=RTOL)

    *_, odds, recovery, collapse = TWO_PATCH[case]
    assert_allclose(tc.recovery_odds(model)[H, L], odds, rtol=RTOL)
    assert_allclose(tc.recovery_odds(model, exact=True)[H, L], recovery / collapse, rtol=RTOL)
    assert_allclose(tc.hitting_probability(model, (L, H), (H, H), (L, L)), recovery, rtol=RTOL)
    lost = tc.hitting_probability(model, (L, H), [(L, L), (0, 0)], avoid=(H, H))
    assert_allclose(lost, collapse, rtol=RTOL)


ONE = tc.Model([tc.Patch(0.5, 0.04, 1, 0.0006)], 0, 260)
LITTERS = tc.Model(
    [tc.Patch(0.2, 0.3, 1, 0.1, a=2, b=3, c=2), tc.Patch(0.6, 0.4, 1.2, 0.15, c=3)],
    [[0, 0.3], [0.1, 0]],
    18,
)
THREE = tc.Model(
    [tc.Patch(birth, 4 / 3, 1, 2 / 3) for birth in (0.6, 0.9, 0.4)],
    0.2 * (np.eye(3, k=1) + np.eye(3, k=-1)),
    7,
)


@pytest.mark.parametrize(
    ("model", "start", "time"),
    [
        (ONE, (170,), 12709136143.744402),
        (LITTERS, (4, 9), 4.155122700126629),
        (THREE, (1, 5, 5), 11.774487824187831),
    ],
)
def test_other_models_with_and_without_their_lattice(model, start, time):
    assert_allclose(tc.extinction_time(model, start), time, rtol=RTOL)
    times = tipsolve.hitting_times(tc.generator(model), [0])
    assert_allclose(times[model.index(start)], time, rtol=RTOL)


# These three come from a separate subtraction-free elimination, not from interval arithmetic.
@pytest.mark.parametrize(
    ("N", "time"),
    [(100, 2.687043088343678e66), (200, 1.662348132178119e136), (300, 1.552494139000046e206)],
)
def test_large_populations(N, time):
    assert_allclose(tc.mfpt(tc.two_patch(1.98, 1.98, 0.99, N), (1, N), (1, 1)), time, rtol=RTOL)


def test_a_time_past_the_largest_float_is_an_error():
    with pytest.raises(OverflowError, match="largest float"):
        tc.mfpt(tc.two_patch(1.98, 1.98, 0.99, 450), (1, 450), (1, 1))
