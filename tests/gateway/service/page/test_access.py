import pytest

from gateway.errors import InputError
from gateway.service.page.access import Access, read_secret
from gateway.service.page.server import Request


@pytest.mark.parametrize(
    ("host", "without_secret", "with_secret"),
    [
        *((host, True, True) for host in ("127.0.0.1:8470", "LocalHost", "[::1]:9")),
        *((host, False, True) for host in ("192.0.2.7:8470", "raspberrypi", "box.local:8470")),
        *(
            (host, False, False)
            for host in ("site.invalid", "127.0.0.1.site.invalid", "localhost.invalid:80")
        ),
        *((host, False, False) for host in ("", "localhost@site.invalid", "localhost:80:80", "ÿ")),
    ],
)
def test_only_names_that_no_outsider_can_hold_are_ours(host, without_secret, with_secret):
    request = Request("GET", "/", {"host": host})
    assert (Access(None).is_our_host(request), Access("s").is_our_host(request)) == (
        without_secret,
        with_secret,
    )


@pytest.mark.parametrize(
    ("text", "mode", "remedy"),
    [
        ("a" * 32, 0o644, "chmod 600"),
        ("short", 0o600, "20 to 200"),
        ("é#" * 20, 0o600, "letters"),
        (None, 0, "Make one"),
    ],
)
def test_a_poor_secret_is_refused(tmp_path, text, mode, remedy):
    if text:
        (tmp_path / "secret").write_text(text)
        (tmp_path / "secret").chmod(mode)
    with pytest.raises(InputError, match=remedy):
        read_secret(tmp_path / "secret")
