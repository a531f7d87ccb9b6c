"""`cosim serve`, alone and with `cosim live`."""

import asyncio
import stat
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from asyncua import Client, ua

import cosim
from cosim.live import security
from cosim.live.server import Access

LAG = """[plant.process_noise]
x = { std = 0.01 }
[inputs]
u = { steps = [[0, 1], [3, 2]] }
[disturbances]
d = 0.3
[sensors]
x = { std = 0.05 }
direct = { std = 0.01, every = 2, delay = 1.5 }
[estimators.soft]
method = "ekf"
unknown.d = { std = 0.01 }
"""


def as_a_client(url, work):
    async def session():
        async with Client(url) as client:
            return await work(client)

    return asyncio.run(session())


def test_live_on_our_server_gets_a_runs_readings_and_its_estimates(scenario, serving, running, tmp_path):
    path = scenario(LAG, top="stop = 400\nsample = 0.5")
    table = serving(path, speed=25)
    url, expected = tomllib.loads(table)["live"]["url"], cosim.run(path, compiler="builtin").signals.set_index("time")
    path.write_text(f"{path.read_text()}\n{table}")
    rows = pd.DataFrame(running(path, tmp_path / "out", lambda _, rows: len(rows) == 40)).set_index("time")
    np.testing.assert_allclose(
        rows[["sensor.x", "plant.u"]], expected.loc[rows.index, ["sensor.x", "plant.u"]], atol=1e-6
    )
    late = rows.dropna(subset="sensor.direct").set_index("sensor.direct.taken")["sensor.direct"]
    by_taking = expected.dropna(subset="sensor.direct").set_index("sensor.direct.taken")["sensor.direct"]
    assert len(late) >= 5 and late.index.is_unique
    np.testing.assert_allclose(late, by_taking[late.index], atol=1e-6)

    # Where no reading is on its way, a late one has counted as it does on a log, at the time of its taking.
    log = cosim.estimate(path, data=tmp_path / "out/signals.csv").signals.set_index("time")
    settled = [time for time in rows.index if time % 2 == 1.5 and time - 1.5 in late.index]
    np.testing.assert_allclose(rows.loc[settled, "soft.d"], log.loc[settled, "soft.d"], rtol=1e-7)
    assert settled and rows["soft.doubt"].max() == 0

    async def use(client):
        x, u, result = (client.get_node(f"ns=2;s={name}") for name in ("x", "u", "result/soft.d"))
        assert await result.read_value() == rows["soft.d"].iloc[-1]
        assert (await (await x.get_child("0:EngineeringUnits")).read_value()).DisplayName.Text == "kg/s"
        assert (await x.read_description()).Text.startswith("Flow")
        for node, value, refusal in [(x, 1.0, "AccessDenied"), (u, 101.0, "OutOfRange"), (u, "1", "TypeMismatch")]:
            with pytest.raises(ua.UaStatusCodeError, match=refusal):
                await node.write_value(value)
        assert await u.read_value() == 2
        await u.write_value(-100)
        while await client.get_node("ns=2;s=true/x").read_value() > -20:
            await asyncio.sleep(0.02)

    as_a_client(url, lambda client: asyncio.wait_for(use(client), 20))
    again = running(path, tmp_path / "bare", lambda *_: True, set={"live": {"url": url}})
    assert again[0]["plant.u"] == -100


def test_with_a_user_it_demands_encryption_and_the_password(scenario, serving, command, monkeypatch, certificates):
    monkeypatch.setenv("PLANTLOOP_PASSWORD", "hunter2")
    path = scenario(LAG)
    table = serving(path, speed=20, user="ann")
    path.write_text(f"{path.read_text()}\n{table}")
    words = ["live", path, "--out", "out", "--stop", 1, "--compiler", "builtin"]
    ended = command(*words)
    assert ended.status == 0 and len(pd.read_csv("out/signals.csv")) >= 2
    kept = b"".join(file.read_bytes() for file in Path("out").iterdir())
    assert "hunter2" not in table + ended.out + ended.err + kept.decode() and b"PRIVATE" not in kept
    assert not (certificates / "client-key.pem").stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)

    monkeypatch.setenv("OTHER", "guess")
    for changes, message in [
        (["live.password_env=OTHER"], 'refuses "ann"'),
        (["live.password_env=UNSET"], "UNSET, which is not set"),
        (["live.user="], "refuses a client without a user"),
        (["live.user=", "live.server_certificate="], "demands a secure channel"),
        ([f"live.server_certificate={certificates / 'client.der'}"], "shows another certificate"),
        ([f"live.server_certificate={path}"], "is not a certificate"),
        (
            [f"live.certificate={certificates / 'client.der'}", f"live.private_key={certificates / 'server-key.pem'}"],
            "not the key",
        ),
    ]:
        ended = command(*words, *(word for each in changes for word in ("--set", each)))
        assert ended.status == 2 and message in ended.err, ended.err
    # The right password does not do on a plain channel, which has no certificate.
    assert Access(user="ann").get_user(None, "ann", "hunter2", None) is None


def test_no_password_goes_to_a_server_that_offers_no_encryption(works, oven, command, monkeypatch):
    monkeypatch.setenv("PLANTLOOP_PASSWORD", "hunter2")
    monkeypatch.setattr(Client, "set_password", lambda *_: pytest.fail("the password was handed over"))
    trusted = security.identity_of("server", None, None).path
    ended = command(
        "live", oven, "--out", "out", "--set", "live.user=ann", "--set", f"live.server_certificate={trusted}"
    )
    assert ended.status == 2 and "signs and encrypts with no policy" in ended.err


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "plant.invalid"])
def test_beyond_loopback_it_demands_a_login(host, monkeypatch):
    """`Access` opens no socket."""
    monkeypatch.delenv("PLANTLOOP_PASSWORD", raising=False)
    with pytest.raises(cosim.InputError, match="demands encryption and a login"):
        Access(host)
    with pytest.raises(cosim.InputError, match="PLANTLOOP_PASSWORD, which is not set"):
        Access(host, user="ann")
    assert security.is_loopback(Access().host)
