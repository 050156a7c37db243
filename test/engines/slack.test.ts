/** Slack has no signer for JavaScript, so its Python SDK signs these. */
import { expect, test } from "vitest";
import { runTool } from "../../scripts/engines/run-tool.ts";
import { pythonWith } from "./python.ts";
import { gatewayFor, PATIENTLY } from "./support.ts";

const SECRET = "a-slack-signing-secret";
const SIGN = `
import sys
from slack_sdk.signature import SignatureVerifier
secret, timestamp = sys.argv[1:]
print(SignatureVerifier(secret).generate_signature(timestamp=timestamp, body=sys.stdin.buffer.read()))`;

const python = await pythonWith("slack_sdk==3.47.0");
const gateway = await gatewayFor({
  sources: { demo: { engine: "d1", binding: "DEMO" } },
  endpoints: {
    note: {
      source: "demo",
      sql: "INSERT INTO notes VALUES (:text)",
      params: { text: { type: "string" } },
      write: true,
    },
  },
  webhooks: { slack: { endpoint: "note", verify: { scheme: "slack", secret: SECRET }, params: { text: "/text" } } },
});
await gateway.sql({ source: "demo", sql: "CREATE TABLE notes (text)" });

async function post(type: string, body: string, secret = SECRET) {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signature = await runTool(python, ["-c", SIGN, secret, timestamp], { input: body });
  const headers = {
    "content-type": type,
    "x-slack-request-timestamp": timestamp,
    "x-slack-signature": signature.trim(),
  };
  return (await gateway.call("/v1/webhooks/slack", { method: "POST", key: null, headers, body })).status;
}

test.each([
  ["application/json", '{ "event_id": "Ev1", "text": "Zoë 😀" }\n', "Zoë 😀"],
  ["application/x-www-form-urlencoded", "command=%2Fnote&text=a+b%2B%C3%A9", "a b+é"],
])("%s signed by slack_sdk starts a run, but only with the right secret", async (type, body, text) => {
  expect([await post(type, body, "another secret"), await post(type, body)]).toEqual([401, 202]);
  const notes = async () => (await gateway.sql({ source: "demo", sql: "SELECT text FROM notes" })).body.rows;
  await expect.poll(notes, PATIENTLY).toContainEqual({ text });
});
