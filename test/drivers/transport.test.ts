import { describe, expect, it } from "vitest";
import { DruidDriver } from "../../src/drivers/druid/index.ts";
import { Transport } from "../../src/drivers/transport.ts";
import { TrinoDriver } from "../../src/drivers/trino/index.ts";
import { startDruid, startTrino, trinoPage } from "../standins/index.ts";
import { forTest, numbers, proxyTo, run } from "./drive.ts";

const onPost = (fault: object) => (request) => (request.method === "POST" ? fault : undefined);

async function twoNodes(Driver, startEngine, source = {}) {
  const engines = [await forTest(startEngine()), await forTest(startEngine())];
  const proxies = [await proxyTo(engines[0].url), await proxyTo(engines[1].url)];
  const driver = new Driver({ url: proxies.map((proxy) => proxy.url), ...source });
  return { driver, engines, proxies, started: () => engines.map((engine) => engine.executions.length) };
}

describe.each([
  ["Trino", TrinoDriver, startTrino],
  ["Druid", DruidDriver, startDruid],
])("%s", (_name, Driver, startEngine) => {
  async function failure(body: string, init: ResponseInit, source = {}) {
    const cancelled = () => new Response(null, { status: Driver === TrinoDriver ? 204 : 202 });
    const fetch = async (_url, { method }) => (method === "DELETE" ? cancelled() : new Response(body, init));
    return (await run(new Driver({ url: "https://sql.test:8443", retries: 0, fetch, ...source }), "SELECT 1")).error;
  }

  describe("behind a proxy", () => {
    const PAGE = "<html><body>sql.test</body></html>";
    const HTML = { "Content-Type": "text/html" };

    it.each([
      [200, PAGE, {}, "engine_error", /login.*CF-Access-Client-Id/],
      [200, `\ufeff\n${PAGE}`, HTML, "engine_error", /login/],
      [302, "", { Location: "/login" }, "engine_error", /login/],
      [401, PAGE, HTML, "engine_error", /credentials/],
      [403, "error code: 1003", {}, "engine_error", /bare IP address/],
      [404, PAGE, HTML, "engine_error", /`url` and `engine`/],
      [413, PAGE, HTML, "too_large", /Shorten the statement/],
      [431, PAGE, HTML, "too_large", /Shorten the settings/],
      [503, PAGE, HTML, "engine_unavailable", /Try again/],
      [520, PAGE, HTML, "engine_unavailable", /empty or not HTTP/],
      [521, PAGE, HTML, "engine_unavailable", /firewall admits Cloudflare/],
      [522, PAGE, HTML, "engine_unavailable", /port/],
      [523, PAGE, HTML, "engine_unavailable", /DNS record/],
      [524, PAGE, HTML, "engine_unavailable", /silent for longer/],
      [525, PAGE, HTML, "engine_unavailable", /TLS/],
      [526, PAGE, HTML, "engine_unavailable", /certificate/],
      [530, PAGE, HTML, "engine_unavailable", /cloudflared/],
    ])("names the fix for a %i (%#)", async (status, body, headers, code, fix) => {
      expect(await failure(body, { status, headers })).toMatchObject({ code, detail: expect.stringMatching(fix) });
    });

    it("passes a long Retry-After on to the caller", async () => {
      const error = await failure("", { status: 429, headers: { "Retry-After": "120" } }, { retries: 3 });
      expect(error).toMatchObject({ code: "engine_unavailable", retryable: true, retryAfter: 120 });
    });

    it("hides credentials and the host in what a server says", async () => {
      const source = { user: "ann", password: "hunter2", headers: { "CF-Access-Client-Secret": "s3cret" } };
      const { detail } = await failure(`sql.test hunter2 ${btoa("ann:hunter2")} s3cret`, { status: 500 }, source);
      expect(detail).toBe("The engine answered 500: [hidden] [hidden] [hidden] [hidden]");
    });

    it("reads a reply that arrives a byte at a time", async () => {
      const proxy = await proxyTo((await forTest(startEngine())).url, () => ({ kind: "oneByteChunks" }));
      expect((await run(new Driver({ url: proxy.url }), "SELECT * FROM numbers_3")).rows).toEqual(numbers(3));
    });

    it.each([
      ["wrongWidth", "engine_error"],
      ["malformed", "engine_error"],
      ["endlessRow", "too_large"],
    ])("fails and cancels on %s", async (kind, code) => {
      const engine = await forTest(startEngine());
      const proxy = await proxyTo(engine.url, () => ({ kind }));
      expect((await run(new Driver({ url: proxy.url }), "SELECT * FROM endless")).error.code).toBe(code);
      expect(engine.executions).toMatchObject([{ state: "cancelled" }]);
    });
  });

  describe("redirected", () => {
    it.each([301, 302, 303, 307, 308])("by a %i, sends nothing to another origin", async (status) => {
      const elsewhere = await forTest(startEngine());
      const proxy = await proxyTo(elsewhere.url, ({ method, path }) =>
        method === "POST" ? { kind: "redirect", status, location: elsewhere.url + path } : { kind: "empty" },
      );
      const { error } = await run(new Driver({ url: proxy.url, token: "t0ken" }), "SELECT 1");
      expect(error.detail).toMatch(/redirect/);
      expect(elsewhere.requests).toEqual([]);
    });

    it("by a 307 within the origin, sends the statement and credentials again", async () => {
      const engine = await forTest(startEngine({ token: "t0ken" }));
      const proxy = await proxyTo(engine.url, ({ index, path }) =>
        index ? undefined : { kind: "redirect", status: 307, location: `${path}/` },
      );
      expect((await run(new Driver({ ...engine.source, url: proxy.url }), "SELECT 1")).rows).toEqual([[1]]);
    });

    it("in a circle, gives up", async () => {
      expect((await failure("", { status: 307, headers: { Location: "/again" } })).detail).toMatch(/redirect/);
    });
  });

  describe("with two nodes", () => {
    it("passes over one that is down, and remembers the other", async () => {
      const { driver, proxies, started } = await twoNodes(Driver, startEngine);
      proxies[0].plan(() => ({ kind: "reset" }));
      for (const _ of [1, 2]) expect((await run(driver, "SELECT 1")).rows).toEqual([[1]]);
      expect(started()).toEqual([0, 2]);
      expect(proxies[0].requests).toHaveLength(1);
    });

    it.each([429, 521])("moves on after a %i, which proves that nothing started", async (status) => {
      const { driver, proxies, started } = await twoNodes(Driver, startEngine, { retries: 0 });
      proxies[0].plan(onPost({ kind: "status", status, retryAfter: 0 }));
      expect((await run(driver, "SELECT 1")).rows).toEqual([[1]]);
      expect(started()).toEqual([0, 1]);
    });

    it("does not move on after an SQL error", async () => {
      const { driver, started } = await twoNodes(Driver, startEngine);
      expect((await run(driver, "SELECT * FROM nope")).error.code).toBe("sql_error");
      expect(started()).toEqual([1, 0]);
    });

    it("cancels on the node that took the query", async () => {
      const { driver, proxies, engines } = await twoNodes(Driver, startEngine);
      proxies[0].plan(() => ({ kind: "status", status: 503 }));
      await run(driver, "SELECT * FROM endless", { maxRows: 1 });
      expect(engines[1].requests.at(-1).method).toBe("DELETE");
    });

    it("says so when none answers", async () => {
      const { driver, proxies } = await twoNodes(Driver, startEngine);
      for (const proxy of proxies) proxy.plan(() => ({ kind: "reset" }));
      const { error } = await run(driver, "SELECT 1");
      expect(error).toMatchObject({ code: "engine_unavailable", detail: "None of the source's 2 nodes answers." });
    });
  });
});

describe("a statement that may have started stays on its node", () => {
  it.each([{ kind: "reset" }, { kind: "status", status: 504 }, { kind: "status", status: 524 }])(
    "on Druid, after %j",
    async (fault) => {
      const { driver, proxies, started } = await twoNodes(DruidDriver, startDruid);
      proxies[0].plan((request) =>
        request.method === "DELETE" ? { kind: "empty" } : onPost({ ...fault, when: "after" })(request),
      );
      expect((await run(driver, "SELECT 1")).error.code).toBe("engine_unavailable");
      expect(started()).toEqual([1, 0]);
    },
  );

  it("on Trino, after the first poll, even if that is refused", async () => {
    const { driver, proxies, engines } = await twoNodes(TrinoDriver, startTrino, { retries: 1 });
    const isPoll = ({ method, path }) => method === "GET" && path.includes("/statement/");
    proxies[0].plan((request) => (isPoll(request) ? { kind: "status", status: 521, when: "after" } : undefined));
    expect((await run(driver, "INSERT INTO log VALUES (1)")).error).toMatchObject({ retryable: false });
    expect(engines[0].executions).toMatchObject([{ state: "cancelled" }]);
    expect(engines[1].requests).toEqual([]);
  });

  it("on Trino, for the length of a transaction", async () => {
    const { driver, proxies, engines } = await twoNodes(TrinoDriver, startTrino, { retries: 0 });
    const { state } = await run(driver, "START TRANSACTION", { inSession: true });
    proxies[0].plan(() => ({ kind: "reset" }));
    expect((await run(driver, "COMMIT", { inSession: true, state })).error.code).toBe("engine_unavailable");
    expect(engines[1].requests).toEqual([]);

    const reconfigured = new TrinoDriver({ url: proxies[1].url });
    expect((await run(reconfigured, "COMMIT", { inSession: true, state })).error.detail).toMatch(/has left/);
  });
});

describe("a Trino statement that cannot have started moves on", () => {
  it("when the answer to its POST is lost", async () => {
    const { driver, proxies, started } = await twoNodes(TrinoDriver, startTrino);
    proxies[0].plan(onPost({ kind: "reset", when: "after" }));
    expect((await run(driver, "INSERT INTO log VALUES (1)")).summary.updateCount).toBe(1);
    expect(started()).toEqual([0, 1]);
  });

  it("when a coordinator is still starting", async () => {
    const posted: string[] = [];
    const fetch = async (url, { method }) => {
      if (method === "GET") return Response.json({ starting: url.startsWith("http://a.test") });
      posted.push(url);
      return new Response(trinoPage({ id: "q" }));
    };
    await run(new TrinoDriver({ url: ["http://a.test", "http://b.test"], fetch }), "SELECT 1");
    expect(posted).toEqual(["http://b.test/v1/statement"]);
  });
});

it.each([
  ["https://a.test", "http://b.test:8080/v1/x?y=1", "https://a.test/v1/x?y=1"],
  ["https://a.test", "//b.test/v1/x", "https://a.test/v1/x"],
  ["https://a.test", "http://a.test//b.test/x", "https://a.test//b.test/x"],
  ["https://a.test", "@b.test/x", "https://a.test/@b.test/x"],
  ["https://a.test/trino", "http://b.test/v1/x", "https://a.test/trino/v1/x"],
  ["https://a.test/trino", "https://a.test/trino/v1/x", "https://a.test/trino/v1/x"],
])("on the node %s, the link %s leads to %s", (node, link, url) => {
  expect(node + new Transport({ url: node }, "/").pathOf(node, link)).toBe(url);
});
