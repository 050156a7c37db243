/** Trino's session headers, and the statements that change them. */
import { randomUUID } from "node:crypto";
import type { Request } from "../core/http.ts";
import type { SqlError } from "../core/script.ts";
import { unquote } from "../core/sql.ts";
import { Refusal } from "../core/standin.ts";
import { isTimeZone } from "../core/types.ts";

export type Session = ReturnType<typeof readSession>;

export interface Transaction {
  readOnly: boolean;
  aborted: boolean;
}

/** The outcome of a session statement; header names lack the prefix. */
export interface Update {
  updateType?: string;
  headers?: Record<string, string>;
  error?: SqlError;
}

const formEncode = (text: string) => new URLSearchParams({ "": text }).toString().slice(1);
const formDecode = (text: string) => decodeURIComponent(text.replaceAll("+", " "));
const pair = (name: string, value: string) => `${formEncode(name)}=${formEncode(value)}`;
const identifier = (text: string) => (text.startsWith('"') ? unquote(text) : text.toLowerCase());

export function readSession({ headers }: Request, prefix: string) {
  const raw = (name: string) => {
    const value = headers[`${prefix}${name}`.toLowerCase()]?.trim() || undefined;
    if (/[^ -~]/.test(value ?? "")) throw new Refusal(400, `${prefix}${name} is not ASCII`);
    return value;
  };
  const list = (name: string) => (raw(name) ?? "").split(",").flatMap((item) => item.trim() || []);
  const pairs = (name: string): Record<string, string> => {
    try {
      const isEncoded = (index: number) => index > 0 || name === "Prepared-Statement";
      const read = (part: string, index: number) => (isEncoded(index) ? formDecode(part.trim()) : part.trim());
      const entries = list(name).map((item) => item.split("=").map(read));
      if (entries.every((entry) => entry.length === 2 && entry[0])) return Object.fromEntries(entries);
    } catch {
      // A broken percent escape is refused like any other malformed pair.
    }
    throw new Refusal(400, `Invalid ${prefix}${name} header`);
  };
  const session = {
    user: raw("User"),
    originalUser: raw("Original-User"),
    originalRoles: raw("Original-Roles"),
    catalog: raw("Catalog"),
    schema: raw("Schema"),
    path: raw("Path"),
    timeZone: raw("Time-Zone"),
    language: raw("Language"),
    source: raw("Source"),
    traceToken: raw("Trace-Token"),
    clientInfo: raw("Client-Info"),
    transaction: raw("Transaction-Id"),
    clientTags: list("Client-Tags"),
    capabilities: list("Client-Capabilities"),
    properties: pairs("Session"),
    roles: pairs("Role"),
    prepared: pairs("Prepared-Statement"),
    extraCredentials: pairs("Extra-Credential"),
    resourceEstimates: pairs("Resource-Estimate"),
  };
  if (session.schema && !session.catalog) throw new Refusal(400, "Schema is set but catalog is not");
  if (Object.values(session.roles).some((role) => !/^(ALL|NONE|ROLE\{.+\})$/.test(role))) {
    throw new Refusal(400, `Invalid ${prefix}Role header`);
  }
  if (Object.keys(session.resourceEstimates).some((name) => !/^(EXECUTION_TIME|CPU_TIME|PEAK_MEMORY)$/i.test(name))) {
    throw new Refusal(400, "Unsupported resource name");
  }
  return session;
}

const fail = (code: string, message: string): Update => ({ error: { code, message } });
const done = (updateType: string, headers: Update["headers"]): Update => ({ updateType, headers });
const needing = (capability: string, { capabilities }: Session, update: Update) =>
  capabilities.includes(capability) ? update : fail("NOT_SUPPORTED", `${update.updateType} not supported by client`);

export const notPrepared = (name: string): SqlError => ({
  code: "NOT_FOUND",
  message: `Prepared statement not found: ${name}`,
});

type Rule = (match: string[], session: Session, transactions: Map<string, Transaction>) => Update;

const RULES: [RegExp, Rule][] = [
  [
    /^USE\s+(?:("[^"]+"|\w+)\.)?("[^"]+"|\w+)$/i,
    ([, named, schema], session) => {
      const catalog = named ? identifier(named) : session.catalog;
      if (!catalog) return fail("MISSING_CATALOG_NAME", "Catalog must be specified when session catalog is not set");
      return done("USE", { "Set-Catalog": catalog, "Set-Schema": identifier(schema) });
    },
  ],
  [
    /^SET\s+SESSION\s+AUTHORIZATION\s+(.+)$/is,
    ([, user], session) => {
      const headers = {
        "Set-Authorization-User": unquote(user),
        "Set-Original-Roles": session.originalRoles ?? "NONE",
      };
      return needing("SESSION_AUTHORIZATION", session, done("SET SESSION AUTHORIZATION", headers));
    },
  ],
  [
    /^RESET\s+SESSION\s+AUTHORIZATION$/i,
    (_match, session) =>
      needing(
        "SESSION_AUTHORIZATION",
        session,
        done("RESET SESSION AUTHORIZATION", { "Reset-Authorization-User": "true" }),
      ),
  ],
  [
    /^SET\s+SESSION\s+([\w.]+)\s*=\s*(.+)$/is,
    ([, name, value]) => done("SET SESSION", { "Set-Session": pair(name, unquote(value)) }),
  ],
  [/^RESET\s+SESSION\s+([\w.]+)$/i, ([, name]) => done("RESET SESSION", { "Clear-Session": name })],
  [/^SET\s+PATH\s+(.+)$/i, ([, path], session) => needing("PATH", session, done("SET PATH", { "Set-Path": path }))],
  [
    /^SET\s+ROLE\s+(\S+)(?:\s+IN\s+(\w+))?$/i,
    ([, name, catalog = "system"]) => {
      const role = /^(ALL|NONE)$/i.test(name) ? name.toUpperCase() : `ROLE{${identifier(name)}}`;
      return done("SET ROLE", { "Set-Role": pair(catalog, role) });
    },
  ],
  [
    /^PREPARE\s+("[^"]+"|\w+)\s+FROM\s+(.+)$/is,
    ([, name, sql]) => done("PREPARE", { "Added-Prepare": pair(unquote(name), sql) }),
  ],
  [
    /^DEALLOCATE\s+PREPARE\s+("[^"]+"|\w+)$/i,
    ([, name], { prepared }) =>
      Object.hasOwn(prepared, unquote(name))
        ? done("DEALLOCATE", { "Deallocated-Prepare": formEncode(unquote(name)) })
        : { error: notPrepared(name) },
  ],
  [
    /^START\s+TRANSACTION\b(.*)$/is,
    ([, modes], { transaction }, transactions) => {
      if (!transaction) return fail("INCOMPATIBLE_CLIENT", "Client does not support transactions");
      if (transactions.has(transaction)) return fail("NOT_SUPPORTED", "Nested transactions not supported");
      const id = randomUUID();
      transactions.set(id, { readOnly: /READ\s+ONLY/i.test(modes), aborted: false });
      return done("START TRANSACTION", { "Started-Transaction-Id": id });
    },
  ],
  [
    /^(COMMIT|ROLLBACK)(?:\s+WORK)?$/i,
    ([, verb], { transaction = "" }, transactions) => {
      const ended = transactions.get(transaction);
      if (!ended) return fail("NOT_IN_TRANSACTION", "No transaction in progress");
      transactions.delete(transaction);
      const update = done(verb.toUpperCase(), { "Clear-Transaction-Id": "true" });
      return ended.aborted && update.updateType === "COMMIT" ? { ...update, error: ALREADY_ABORTED } : update;
    },
  ],
];

const ALREADY_ABORTED = {
  code: "TRANSACTION_ALREADY_ABORTED",
  message: "Current transaction is aborted, commands ignored until end of transaction block",
};

/** Fails a statement whose time zone or transaction is unusable. */
export function checkSession(
  sql: string,
  session: Session,
  transactions: Map<string, Transaction>,
): Update | undefined {
  const { transaction = "NONE", timeZone = "UTC" } = session;
  if (!isTimeZone(timeZone)) return fail("NOT_SUPPORTED", `Time zone not supported: ${timeZone}`);
  if (transaction.toUpperCase() !== "NONE" && !transactions.has(transaction)) {
    if (/^ROLLBACK\b/i.test(sql)) return done("ROLLBACK", { "Clear-Transaction-Id": "true" });
    return fail("UNKNOWN_TRANSACTION", `Unknown transaction ID: ${transaction}. Possibly expired?`);
  }
  if (transactions.get(transaction)?.aborted && !/^(COMMIT|ROLLBACK)\b/i.test(sql)) return { error: ALREADY_ABORTED };
  return undefined;
}

/** Runs `sql` if it is a session statement. */
export function updateSession(
  sql: string,
  session: Session,
  transactions: Map<string, Transaction>,
): Update | undefined {
  for (const [pattern, rule] of RULES) {
    const match = pattern.exec(sql);
    if (match) return rule(match, session, transactions);
  }
  return undefined;
}
