import { describe, expect, test } from "vitest";
import { parseStatement, quoteName, type StateChange, type Statement } from "../../src/sql/index.ts";
import { bound, DIALECT_NAMES, DIALECTS, type DialectName, refusal } from "./support.ts";

const parse = (name: DialectName, text: string): Statement => parseStatement(text, DIALECTS[name]);

describe.each(DIALECT_NAMES)("%s", (name) => {
  test.each([
    ["\ufeffSELECT 1", "SELECT 1"],
    ["-- a\r\n/* b */ SELECT 1\r\n", "-- a\r\n/* b */ SELECT 1"],
    ["SELECT 1; -- done;\n ; /* ; */", "SELECT 1"],
    [";\nSELECT ';'", " \nSELECT ';'"],
  ])("sends %j as %j", (text, sent) => {
    expect(bound(name, text).sql).toBe(sent);
  });

  test.each([
    ["", /no statement/],
    [" ; -- nothing", /no statement/],
    ["SELECT 1;\n  SELECT 2", /line 2, column 3 is a second/],
    ["BEGIN; DROP TABLE t; END", /second/],
    ["SELECT '😀',\n'😀', 'a", /string at line 2, column 6 is never closed/],
    ['SELECT "a', /column 8 is never closed/],
    ["SELECT 1 /*/", /comment at line 1, column 10/],
    ["SELECT '\ud800'", /column 9 is half of a surrogate pair/],
    ["SELECT :a, ?", /mixes \? with :a/],
    ["SELECT ?1", /Write \? or :name/],
  ])("refuses %j", (text, detail) => {
    const message = refusal(() => parse(name, text));
    expect(message).toMatch(/^invalid_request/);
    expect(message).toMatch(detail);
  });

  test("a quoted name is one token", () => {
    const quoted = quoteName("a\"';\\ :b -- ?\\", DIALECTS[name]);
    expect(parse(name, `SELECT ${quoted}, :c`).placeholders).toEqual(["c"]);
    expect(refusal(() => quoteName("", DIALECTS[name]))).toMatch(/^invalid_request/);
  });
});

test("placeholders and leading SET statements are bounded", () => {
  expect(refusal(() => parse("trino", `SELECT ?${",?".repeat(100_000)}`))).toMatch(/^too_large/);
  expect(refusal(() => parse("druid", `${"SET a = 1;".repeat(1001)} SELECT 1`))).toMatch(/^too_large/);
});

test("names that cannot be quoted are refused", () => {
  expect(quoteName('a"b', DIALECTS.trino)).toBe('"a""b"');
  expect(refusal(() => quoteName("a`b", DIALECTS.starrocks))).toMatch(/^invalid_request/);
  expect(refusal(() => quoteName("a`b", DIALECTS.databend))).toMatch(/^invalid_request/);
});

test.each<[DialectName, string]>([
  [
    "trino",
    `CREATE FUNCTION f(a int) RETURNS int BEGIN
       top: LOOP IF a > 1 THEN LEAVE top; END IF; SET a = CASE a WHEN 1 THEN 2 END; END LOOP;
       CASE a WHEN 1 THEN BEGIN RETURN 1; END; END CASE; RETURN a;
     END`,
  ],
  ["trino", "WITH FUNCTION f() RETURNS int LANGUAGE PYTHON AS $$ a = 1; b = ' $$ SELECT f()"],
  ["sqlite", "CREATE TRIGGER g AFTER INSERT ON t BEGIN SELECT CASE 1 WHEN 1 THEN 2 END; DELETE FROM u; END"],
  ["databend", "EXECUTE IMMEDIATE $$ BEGIN LET a := 1; RETURN :a; END; $$"],
  ["databend", "CREATE TASK k AS BEGIN DELETE FROM t; DELETE FROM u; END"],
])("%s keeps the semicolons of %j, and sees a statement after it", (name, text) => {
  expect(bound(name, `${text};`).sql).toBe(text);
  expect(refusal(() => parse(name, `${text}; DROP TABLE t`))).toMatch(/second/);
});

test.each<[DialectName, string, (string | number)[]]>([
  ["trino", "SELECT ':a\\', :b, \":c\", :b /* :d */ -- :e\r, :F", ["b", "F"]],
  [
    "trino",
    "SELECT JSON_OBJECT('a':b, k:v, 'c' : :d, KEY :k VALUE :v), a[:i], x::int LIMIT:n",
    ["d", "k", "v", "i", "n"],
  ],
  ["trino", "WITH FUNCTION f() RETURNS int a:BEGIN b :LOOP RETURN :r; END LOOP; END SELECT 1", ["r"]],
  ["trino", "SELECT t AT TIME ZONE :z FROM t FOR VERSION AS OF :v", ["z", "v"]],
  ["trino", "SELECT pattern(?) FROM t MATCH_RECOGNIZE (PATTERN (a? (b|c)+?) DEFINE a AS x > ?)", [0, 1]],
  ["trino", "PREPARE p FROM SELECT ?, :a", ["a"]],
  ["databend", "SELECT v:a:limit:b, v :c, v['d']:e, t.from:f, $1:g, {'h':i, 'j': :k}, a[1:n], :p:q::int", ["k", "p"]],
  ["databend", "SELECT v ? 'a', v ?| ['b'], v @? '$.c', ? ? 'd', v ? ?, v @> ?", [0, 1, 2]],
  ["databend", "SELECT 'a\\':b', \"c\\\":d\", `e\\`, :f, $$:g$$ FROM @s/h:i -- \r:j\f WHERE a <@:k", ["f", "k"]],
  ["starrocks", 'SELECT "a\\":b", map{k:v, 1:w}, a[i:j], 1 # :c --:d', ["c"]],
  ["druid", "SELECT 'a\\', :b, E'c\\':d', JSON_OBJECT('e':E'\\':f'), TRUE'\\', :g // :h", ["b", "g"]],
  ["sqlite", "SELECT [:a], `:b`, x'00', 1 MATCH :c, a$b -- \r:d", ["c"]],
])("%s finds the placeholders of %j", (name, text, placeholders) => {
  expect(parse(name, text).placeholders).toEqual(placeholders);
});

test.each<[DialectName, string, string]>([
  ["databend", "SELECT 1 /* a **/, 2 /*/ b */, 3 /* it's */, 4", "SELECT 1         , 2         , 3           , 4"],
  ["starrocks", "SELECT 1 /**/, 2", "SELECT 1     , 2"],
  ["druid", "SELECT 1 /***/, 2", "SELECT 1      , 2"],
])("%s never sees a comment that it might end elsewhere", (name, text, sent) => {
  expect(bound(name, text).sql).toBe(sent);
});

test.each<[DialectName, string, string[]]>([
  ["trino", 'SET SESSION Hive."A" = ARRAY[1, 2]', ["hive.a"]],
  ["trino", "RESET SESSION a", ["a"]],
  ["trino", "EXPLAIN WITH SESSION a = f(1, 2), b.c = 2 SELECT d, e", ["a", "b.c"]],
  ["trino", "PREPARE p FROM SET SESSION a = 1", ["a"]],
  ["trino", "EXECUTE IMMEDIATE 'SET SESSION a = ''b'''", ["a"]],
  ["trino", "SELECT /*+ SET_VAR(a = 1) */ 1", []],
  ["databend", "SET GLOBAL (a, B) = (1, 2)", ["a", "b"]],
  ["databend", "UNSET SESSION a", ["a"]],
  ["databend", "SET VARIABLE a = 1", []],
  ["databend", "SETTINGS (a = 1, b = 'x') SELECT /*+ SET_VAR(c='Asia/Tokyo') set_var(D=1) */ 1", ["a", "b", "c", "d"]],
  ["databend", "INSERT INTO settings (a, b) VALUES (1, 2)", []],
  ["starrocks", "SELECT /*+ SET_VAR(a = 1, 'b' = \"c\") */ 1", ["a", "b"]],
  ["starrocks", "SET a = 1, GLOBAL b = 2", ["a", "b"]],
  ["druid", "SET sqlQueryId = 'x'; SELECT /*+ sort_merge */ 1", ["sqlQueryId"]],
])("%s: %j sets %j", (name, text, names) => {
  expect(parse(name, text).settingNames).toEqual(names);
});

test("Druid's leading SET statements are lifted out", () => {
  const { text, settings, change } = parse(
    "druid",
    "SET a = 'it''s';\nSET \"__proto__\" = -1.5; SET c = TRUE; SELECT 1",
  );
  expect(text).toBe(`${" ".repeat(16)}\n${" ".repeat(38)}SELECT 1`);
  expect(JSON.stringify(settings)).toBe(`{"a":"it's","__proto__":"-1.5","c":"true"}`);
  expect(change).toBeUndefined();
});

test.each<[DialectName, string, StateChange | undefined]>([
  [
    "starrocks",
    'SET A = 1, SESSION b = "x", @@session.c = ON, d = DEFAULT',
    { set: { a: "1", b: "x", c: "ON" }, unset: ["d"] },
  ],
  ["starrocks", "RESET a, b", { unset: ["a", "b"] }],
  ["starrocks", "USE `My db`", { schema: "My db" }],
  ["starrocks", "USE c.D", { catalog: "c", schema: "D" }],
  ["starrocks", "SET CATALOG c", { catalog: "c" }],
  ["starrocks", "USE 'CATALOG c'", { catalog: "c" }],
  ["starrocks", "BEGIN", undefined],
  ["druid", "SET useCache = false; SET b = 1; RESET b", { set: { useCache: "false" }, unset: ["b"] }],
  ["trino", "USE a", undefined],
])("%s: %j changes %j", (name, text, change) => {
  expect(parse(name, text).change).toEqual(change);
});

test.each<[DialectName, string, RegExp]>([
  ["databend", "SET `SQL_dialect` = 'mysql'", /^unsupported: sql_dialect changes how/],
  ["databend", "SETTINGS (sql_dialect = 'prql') SELECT 1", /^unsupported: sql_dialect/],
  ["databend", "SET (a, :b) = (1, 2)", /^unsupported/],
  ["databend", "SELECT /*+ SET_VAR(a='*/') */ 1 '", /^unsupported.*hint at line 1, column 8/],
  ["databend", "SELECT * FROM @s/a--b", /^invalid_request.*single quotes/],
  ["databend", "SELECT 1$$a$$, b$$", /^invalid_request.*\$\$/],
  ["starrocks", "SELECT /*+ SET_VAR(sql_dialect='trino') */ 1", /^unsupported: sql_dialect/],
  ["starrocks", "SELECT /*+ SET_VAR(sql_ dialect='trino') */ 1", /^unsupported.*hint/],
  ["starrocks", "SELECT /*+ SET_VAR(a=1=sql_dialect=trino) */ 1", /^unsupported.*hint/],
  ["starrocks", "SELECT /*+ SET_USER_VARIABLE(@a = (SELECT 1)) */ 1", /^unsupported.*hint/],
  ["starrocks", "SELECT $$ ' $$", /^invalid_request/],
  ["starrocks", "SET a = 1 + 1", /^unsupported/],
  ["starrocks", "SET a = now()", /^unsupported/],
  ["starrocks", "SET a = :b", /^unsupported/],
  ["starrocks", "SET @a = 1", /^unsupported/],
  ["starrocks", "USE a.b.c", /^unsupported/],
  ["druid", "USE a", /^unsupported.*no current catalog/],
  ["druid", "SET a = ?; SELECT 1", /^unsupported/],
  ["druid", "SELECT 1; SET a = 1", /^invalid_request.*second/],
  ["druid", "SELECT /*+ a('*/') */ 1 '", /^unsupported.*hint/],
  ["trino", "EXECUTE IMMEDIATE :text", /^unsupported/],
  ["sqlite", "SELECT @a", /^invalid_request.*Write \? or :name/],
  ["sqlite", "SELECT $a", /^invalid_request.*Write \? or :name/],
  ["sqlite", "DELETE FROM t\0 WHERE a", /^invalid_request.*NUL/],
])("%s refuses %j", (name, text, message) => {
  expect(refusal(() => parse(name, text))).toMatch(message);
});
