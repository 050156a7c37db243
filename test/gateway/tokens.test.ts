import { CompactSign, exportJWK, exportSPKI, generateKeyPair, UnsecuredJWT } from "jose";
import { expect, test } from "vitest";
import { listen, send } from "../standins/core/http.ts";
import { startTrino } from "../standins/index.ts";
import { gatewayFor, ISSUER, kept, SOON, tokenFor } from "./support.ts";

const pairs = { first: await generateKeyPair("RS256"), second: await generateKeyPair("ES256") };
const algorithms = { first: "RS256", second: "ES256" };
const published = ["first"];
let fetches = 0;
const jwks = await kept(
  listen(async ({ path }, response) => {
    fetches++;
    const keys = await Promise.all(published.map(async (kid) => ({ ...(await exportJWK(pairs[kid].publicKey)), kid })));
    send(response, path === "/down" ? 500 : 200, JSON.stringify({ keys }));
  }),
);
const trino = await kept(startTrino());
const config = {
  sources: { demo: { engine: "d1", binding: "DEMO" }, lake: { ...trino.source, impersonate: true } },
  auth: {
    jwt: [
      { ...ISSUER, secret: ["the-new-secret", ISSUER.secret] },
      { issuer: "rotating", audience: "sluice", jwksUrl: jwks.url },
      { issuer: "down", audience: "sluice", jwksUrl: `${jwks.url}/down` },
      { ...ISSUER, issuer: "capped", scopes: ["read:*", "endpoint:tenant"] },
    ],
  },
  endpoints: {
    tenant: { source: "demo", sql: "SELECT :t AS t", params: { t: { type: "string", claim: "org.id" } } },
  },
};
const gateway = await gatewayFor(config);
const select = (key: string, sql = "SELECT 1", source = "demo") => gateway.sql({ source, sql }, { key });
const scope = "read:demo";
const signedBy = (kid: string, iss = "rotating") =>
  tokenFor({ iss, scope }, pairs[kid].privateKey, { alg: algorithms[kid], kid });
const now = () => Math.floor(Date.now() / 1000);

test("either shared secret signs", async () => {
  expect((await select(await tokenFor({ scope }))).status).toBe(200);
  expect((await select(await tokenFor({ scope }, "the-new-secret"))).status).toBe(200);
});

test.each([
  ["another secret", () => tokenFor({ scope }, "a-guess"), /signature/],
  ["another issuer", () => tokenFor({ scope, iss: "else" }), /issuer, "else", is not in auth.jwt/],
  ["another audience", () => tokenFor({ scope, aud: "else" }), /aud/],
  ["an expired token", () => tokenFor({ scope, exp: now() - 60 }), /exp/],
  ["no expiry", () => tokenFor({ scope, exp: undefined }), /exp/],
  ["one not valid yet", () => tokenFor({ scope, nbf: now() + 60 }), /nbf/],
  [
    "no signature",
    () => new UnsecuredJWT({ iss: ISSUER.issuer, aud: "sluice", exp: now() + 60, scope }).encode(),
    /alg/,
  ],
  [
    "the public key as a secret",
    async () => tokenFor({ iss: "rotating", scope }, await exportSPKI(pairs.first.publicKey)),
    /alg/,
  ],
])("%s is refused", async (_name, token, detail) => {
  const { body, headers } = await select(await token());
  expect(body).toMatchObject({ status: 401, detail: expect.stringMatching(detail) });
  expect(headers.get("www-authenticate")).toBe("Bearer");
});

test("published keys are kept, and fetched again when they rotate", async () => {
  for (let turn = 0; turn < 3; turn++) expect((await select(await signedBy("first"))).status).toBe(200);
  expect(fetches).toBe(1);
  const token = await signedBy("second");
  expect((await select(token)).status).toBe(401);
  published.splice(0, 1, "second");
  await expect.poll(async () => (await select(token)).status, SOON).toBe(200);
  expect((await select(await signedBy("first"))).status).toBe(401);
  expect(fetches).toBeLessThan(5);
});

test("an issuer that is down is not blamed on the token", async () => {
  expect((await select(await signedBy("first", "down"))).body).toMatchObject({ status: 503, retryable: true });
});

test("an issuer's cap narrows its tokens", async () => {
  const key = await tokenFor({ iss: "capped", scope: "write:demo admin endpoint:*", org: { id: "a" } });
  expect((await select(key)).status).toBe(200);
  expect((await select(key, "CREATE TABLE t (a)")).status).toBe(403);
  expect((await select(key, "SELECT 1", "lake")).status).toBe(403);
  expect((await gateway.call("/v1/runs", { key })).status).toBe(403);
  expect((await gateway.call("/v1/endpoints/tenant", { key })).body.rows).toEqual([{ t: "a" }]);
});

test("a claim comes from the token alone, with every digit", async () => {
  const payload = `{"iss":"${ISSUER.issuer}","aud":"sluice","exp":${now() + 60},"scope":"endpoint:*","org.id":9007199254740993}`;
  const key = await new CompactSign(Buffer.from(payload))
    .setProtectedHeader({ alg: "HS256" })
    .sign(Buffer.from(ISSUER.secret));
  expect((await gateway.call("/v1/endpoints/tenant", { key })).body.rows).toEqual([{ t: "9007199254740993" }]);
  expect((await gateway.call("/v1/endpoints/tenant?t=b", { key })).status).toBe(400);
  expect((await gateway.call("/v1/endpoints/tenant", { key, json: { params: { t: "b" } } })).status).toBe(400);
  expect((await gateway.call("/v1/queries", { key, json: { endpoint: "tenant", params: { t: "b" } } })).status).toBe(
    400,
  );
});

test.each([{}, { org: { id: null } }, { org: { id: ["a", "b"] } }])(
  "a token with %j is refused the endpoint",
  async (claims) => {
    const key = await tokenFor({ scope: "endpoint:*", ...claims });
    expect((await gateway.call("/v1/endpoints/tenant", { key })).body).toMatchObject({
      status: 403,
      detail: expect.stringContaining("org.id"),
    });
  },
);

test("an impersonating source runs as the subject, and needs one", async () => {
  await select(await tokenFor({ scope: "read:lake", sub: "ann" }), "SELECT 1", "lake");
  expect(trino.executions.at(-1).user).toBe("ann");
  expect((await select(await tokenFor({ scope: "read:lake" }), "SELECT 1", "lake")).status).toBe(403);
});

test("a write's Idempotency-Key needs a subject, and holds when the config comes to use another claim", async () => {
  const write = async (claims: object) =>
    gateway.call("/v1/queries", {
      key: await tokenFor({ scope: "write:demo", team: "red", jti: crypto.randomUUID(), ...claims }),
      json: { source: "demo", sql: "CREATE TABLE once (a)" },
      headers: { "idempotency-key": "k" },
    });
  expect((await write({})).body).toMatchObject({ status: 403, detail: expect.stringContaining("sub") });
  const { id } = (await write({ sub: 7 })).body;
  const team = { source: "demo", sql: "SELECT :t", params: { t: { type: "string", claim: "team" } } };
  await gateway.restart({ ...config, endpoints: { ...config.endpoints, team } });
  expect((await write({ sub: 7 })).body.id).toEqual(expect.stringMatching(id));
  expect((await write({ sub: 7, org: { id: "another" } })).status).toBe(409);
});
