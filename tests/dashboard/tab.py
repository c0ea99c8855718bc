"""A browser tab on a service's dashboard."""

from datetime import UTC, datetime

from playwright.sync_api import expect

from tests.support.servers import wait_until


class Tab:
    def __init__(self, page, service):
        self.page = page
        self.service = service
        self.errors = []
        self.requests = []
        page.on("console", lambda message: self._logged(message))
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("request", lambda request: self.requests.append(request.url))

    def _logged(self, message):
        if message.type == "error":
            self.errors.append(f"{message.text} at {message.location['url']}")

    def forgive(self, text):
        """The browser itself logs each request that fails."""
        self.errors[:] = [error for error in self.errors if text not in error]

    def create(self, name, spec, items=(), **labels):
        self.service.http.put(f"/v1/models/{name}", json=spec).raise_for_status()
        if labels:
            settings = f"/v1/models/{name}/settings"
            self.service.http.patch(settings, json={"labels": labels}).raise_for_status()
        if items:
            self.post(name, items)

    def post(self, name, items):
        self.service.http.post(f"/v1/models/{name}/observations", json=items).raise_for_status()

    def set_clock(self, seconds):
        self.page.clock.set_fixed_time(datetime.fromtimestamp(seconds, UTC))

    def open(self, name=None, state="Live"):
        self.page.goto(self.service.url + (f"/#/models/{name}" if name else "/"))
        self.expect_connection(state)

    def expect_connection(self, state):
        expect(self.page.locator("#connection")).to_have_text(state)

    def expect_n(self, n):
        expect(self.page.get_by_role("definition").first).to_have_text(f"{n:,}")

    def panel(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def picture(self, title):
        return self.panel(title).locator("canvas").first.evaluate("canvas => canvas.toDataURL()")

    def expect_redrawn(self, title, before):
        wait_until(lambda: self.picture(title) != before, 60)

    def pixels(self, title, color, right_of=0):
        """How many of a chart's pixels are in one of the style sheet's colours."""
        return self.panel(title).locator("canvas").first.evaluate(_COUNT_PIXELS, [color, right_of])

    def overflow(self):
        return self.page.evaluate("document.documentElement.scrollWidth - innerWidth")


_COUNT_PIXELS = """(canvas, [name, share]) => {
  const hex = getComputedStyle(canvas).getPropertyValue(`--${name}`);
  const rgb = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { width, height } = canvas;
  const { data } = canvas.getContext("2d").getImageData(share * width, 0, width, height);
  let count = 0;
  for (let at = 0; at < data.length; at += 4) {
    count += data[at + 3] > 100 && rgb.every((value, k) => Math.abs(data[at + k] - value) < 16);
  }
  return count;
}"""
