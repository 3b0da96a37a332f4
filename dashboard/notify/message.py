"""A notification's words. They are all written here, so nothing of a patient's can be among them."""

from dashboard.store.notices import Kind, Notice

NOTICE_PATH = "/notice"
_MOST_LINKS = 10
_WORDS = {
    Kind.UNANSWERED: "Nobody has acknowledged an urgent alert",
    Kind.URGENT: "An urgent alert needs attention",
    Kind.NOT_RECEIVING: "No data is reaching the dashboard",
    Kind.REVIEW: "An alert needs review",
    Kind.UNMONITORED: "A patient is not being monitored",
    Kind.TEST: "This is a test, and notifications reach you",
}


def compose(notices: list[Notice], dashboard_url: str) -> tuple[str, str]:
    """The title and the body of one message for them all, with a link for each patient."""
    leading: dict[str, Notice] = {}
    for notice in sorted(notices, key=lambda each: list(Kind).index(each.news.kind)):
        leading.setdefault(notice.news.patient or f"/{notice.news.kind}", notice)
    first, *others = leading.values()
    lines = [f"{_WORDS[each.news.kind]}:\n{dashboard_url}{_path(each)}" for each in (first, *others)]
    if more := lines[_MOST_LINKS:]:
        lines[_MOST_LINKS:] = [f"And {len(more)} more:\n{dashboard_url}/"]
    title = f"Precordia: {_WORDS[first.news.kind]}" + f" (and {len(others)} more)" * bool(others)
    return title, "\n\n".join(lines) + "\n"


def _path(notice: Notice) -> str:
    if notice.news.patient:
        return f"{NOTICE_PATH}?id={notice.id}"
    return "/system" if notice.news.kind == Kind.NOT_RECEIVING else "/"
