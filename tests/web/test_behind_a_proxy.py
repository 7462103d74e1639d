from playwright.sync_api import expect

from tests.service.proxy import PREFIX, behind_nginx
from tests.web.browser import analyse, pick_example


def test_the_page_and_the_api_docs_work_under_a_prefix(visit, tmp_path):
    with behind_nginx(tmp_path) as (_, origins):
        answers = []
        page = visit(
            origins["strips"] + PREFIX,
            before=lambda page: page.on("response", lambda each: answers.append(each)),
        )
        pick_example(page)
        analyse(page)
        page.get_by_role("link", name="API docs").click()
        expect(page.locator(".servers")).to_contain_text(PREFIX)
        assert [each.url for each in answers if each.status >= 400] == []
        page.close()
