"""CURVE keys. Nothing here binds or connects to anything but loopback."""

import os

import pytest

import testbed
from testbed import InputError, RigError
from testbed._remote.server import check_exposure
from testbed._wire.keys import add_client, load_client_keys, load_server_keys


@pytest.fixture
def keys(tmp_path):
    for name in ("first", "second"):
        add_client(tmp_path / "keys", name)
    return tmp_path / "keys"


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "192.0.2.1", "eth0", "127.0.0.1.example", "127.1"])
def test_any_address_but_loopback_needs_keys(host, keys, tmp_path):
    """`check_exposure` only reads the address: it opens no socket."""
    with pytest.raises(InputError, match="needs keys"):
        check_exposure(f"tcp://{host}:5757", tmp_path / "runs", None)
    assert check_exposure(f"tcp://{host}:5757", tmp_path / "runs", keys)[1].clients.keys() == {
        "first",
        "second",
    }


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.8.8", "localhost", "[::1]"])
def test_loopback_needs_none(host, tmp_path):
    assert check_exposure(f"tcp://{host}:5757", tmp_path, None)[1] is None


def test_the_server_asks_before_it_binds(serve, monkeypatch):
    monkeypatch.setattr("testbed._wire.address.Address.is_loopback", False)
    with pytest.raises(InputError, match="needs keys"):
        serve()


def test_keys_may_not_lie_in_the_run_folder(keys, tmp_path):
    with pytest.raises(InputError, match="Move them out"):
        check_exposure("tcp://127.0.0.1:0", tmp_path, keys)


def test_each_known_client_is_admitted(serve, keys, command, monkeypatch):
    assert "TESTBED_KEYS" in command("keys", keys, "--client", "third").stdout
    address = serve(keys=keys).address
    with testbed.connect(address, keys=keys / "first.key") as client:
        client.train()
        assert client.wait(60).estimate.detected
    monkeypatch.setenv("TESTBED_KEYS", str(keys / "third.key"))
    assert "Range" in command("train", address).stdout


def test_an_unknown_client_can_neither_command_nor_listen(serve, keys):
    server_file = keys / "server.key"
    lines = server_file.read_text().splitlines()
    server_file.write_text("\n".join(line for line in lines if not line.startswith("second")))
    served = serve("Staged", keys=keys)

    with pytest.raises(RigError, match=r"turned this client away.*for that server"):
        testbed.connect(served.address, keys=keys / "second.key")
    for opening in (testbed.connect, testbed.open_rig):
        with pytest.raises(RigError, match=r"turned this client away.*set TESTBED_KEYS"):
            opening(served.address)


def test_keys_for_another_server_are_blamed(serve, keys, tmp_path):
    other = add_client(tmp_path / "other", "first")
    with pytest.raises(RigError, match="for that server"):
        testbed.connect(serve(keys=keys).address, keys=other, timeout_s=1)
    with pytest.raises(RigError, match="unset TESTBED_KEYS"):
        testbed.connect(serve().address, keys=other)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes.")
def test_only_their_owner_can_read_keys(keys):
    assert {path.stat().st_mode & 0o777 for path in keys.iterdir()} == {0o600}


@pytest.mark.parametrize("name", ["first", "server", "Server", "../x", ""])
def test_no_key_is_overwritten(keys, name):
    before = {path: path.read_text() for path in keys.iterdir()}
    with pytest.raises(InputError, match="client"):
        add_client(keys, name)
    assert {path: path.read_text() for path in keys.iterdir()} == before


def test_a_wrong_or_damaged_file_is_named_and_its_secret_is_not(keys):
    with pytest.raises(InputError, match="the server's key"):
        load_client_keys(keys / "server.key")
    with pytest.raises(InputError, match="a client's key"):
        load_server_keys(keys / "first.key")
    path = keys / "first.key"
    text, secret = path.read_text(), load_client_keys(path).secret
    for old, new, cause in [
        (secret, secret[:-1], "not a key"),
        (secret, load_server_keys(keys).secret, "not a pair"),
        ("version = 1", "version = 2", "newer"),
    ]:
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=cause) as caught:
            load_client_keys(path)
        assert secret[:20] not in str(caught.value)
