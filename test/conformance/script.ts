/** Teaches a stand-in the suite's statements. It reads bound values from what it is sent, never from the suite. */
import { mask, split } from "../standins/core/sql.ts";
import type { Script, StandIn } from "../standins/index.ts";
import { PROFILES, type Profile, type ProfileName } from "./differences.ts";
import { asLiteral, evaluate } from "./literals.ts";
import { MANY, manyRow, statementsFor, TEXTS } from "./statements.ts";

export const SCRIPTED_TABLE = { name: "people", column: "id" };

const N = { name: "n", type: "int64" };
const V = { name: "v", type: "string" };
const BIGINT = { trino: "bigint", databend: "Int64", starrocks: "bigint(20)", druid: "BIGINT" };

/** The column and cell behind each of a profile's `expressions`. */
const WRITTEN = {
  real: { type: "float32", cell: 1.5 },
  array: { type: "array<string>", cell: ["a,]", null, "NULL"] },
  map: { type: "map<string,int32>", cell: new Map([["k", 1]]) },
  struct: { type: "struct<a int32, b string>", cell: [1, "x"] },
};
const INTERVALS = {
  trino: { nativeType: "interval year to month", cell: '"1-6"' },
  databend: { nativeType: "Interval", cell: '"1 year 6 months"' },
};

/** The types that a release does not have. */
const MISSING = {
  "databend-2022": /^(decimal|binary|array|map|struct)/,
  "databend-2023": /^binary/,
  druid: /^(map|struct)/,
};

export function script(standIn: StandIn, name: ProfileName): void {
  const { engine } = standIn.source;
  const profile: Profile = PROFILES[name];
  const statements = statementsFor(profile);

  function cellOf(expression: string) {
    const [sample] = Object.entries(profile.expressions).find(([, sql]) => sql === expression) ?? [];
    const value = sample === "interval" ? INTERVALS[name] : (WRITTEN[sample] ?? evaluate(expression, engine));
    // A literal is not nullable, which is how 2023 can still give the text NULL.
    if (name === "databend-2023" && value?.type === "string" && value.cell) return { ...value, nativeType: "String" };
    return MISSING[name]?.test(value?.type) ? undefined : value;
  }

  function select(sql: string): Script {
    const items = split(sql.replace(/^SELECT/, ""), ",", engine).map((item) => /^(.*) AS (\w+)$/s.exec(item) ?? []);
    const values = items.map(([, expression]) => cellOf(expression));
    if (values.includes(undefined)) return { error: { message: `Cannot evaluate ${sql}` } };
    const columns = values.map(({ type, nativeType }, index) => ({ name: items[index][2], type, nativeType }));
    return { columns, rows: [values.map(({ cell }) => cell)] };
  }

  function filter(sql: string): Script {
    const [, condition] = /.* AS t WHERE (.*) ORDER BY n$/s.exec(sql);
    const negated = /NOT IN|IS NULL IS NOT NULL/.test(condition);
    const members = condition.match(/\d+/g)?.map(Number) ?? [];
    return { columns: [N], rows: [0, 1, 2, 3, 4].filter((n) => members.includes(n) !== negated).map((n) => [n]) };
  }

  function withParameters(sql: string, parameters): string {
    if (engine !== "druid") return sql;
    const [masked, waiting] = [mask(sql, engine), [...parameters]];
    return sql.replace(/\?/g, (mark, at) => (masked[at] === mark ? asLiteral(waiting.shift()) : mark));
  }

  standIn.answer(/^SELECT\s(?!1$)/, (sql, _match, { parameters }) => select(withParameters(sql, parameters)));
  standIn.answer(/^SELECT n FROM .* AS t WHERE/s, (sql, _match, { parameters }) =>
    filter(withParameters(sql, parameters)),
  );
  standIn.answer(statements.texts, { columns: [N, V], rows: TEXTS.map((text, n) => [n, text]) });
  standIn.answer(statements.many, { columns: [N, V], rows: manyRow, count: MANY });
  standIn.answer(/^SELECT n AS mark_/, { columns: [N], rows: (n) => [n], count: Infinity, pageDelayMs: 10 });
  standIn.answer(/^SELECT\n(.* AS x )\)/, (_sql, [, before]) => ({
    error: { message: "Unexpected )", line: 2, column: before.length + 1 },
  }));
  standIn.answer(/^SELECT [^']*(?:'\w+', )?[^']* FROM (system\.(jdbc\.)?|information_schema\.)columns\b/is, {
    columns: [..."abcde"].map((letter) => ({ ...V, name: letter })),
    rows: [["c", "s", SCRIPTED_TABLE.name, SCRIPTED_TABLE.column, BIGINT[engine]]],
  });
  if (profile.running) {
    standIn.answer(profile.running, () => ({ columns: [V], rows: standIn.running().map(({ sql }) => [sql]) }));
  }
}
