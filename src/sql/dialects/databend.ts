import type { Dialect } from "../dialect.ts";
import { backslashString, bytesOf, decimalCast, durationOf, hexOf, signed, withinPrecision } from "../literals.ts";
import { fitsInt64 } from "../numbers.ts";
import { splitTimestamp } from "../temporal.ts";
import type { Scalar } from "../values.ts";

export const databend: Dialect = {
  name: "Databend",
  lexingSettings: ["sql_dialect"],
  lexicon: {
    quotes: {
      "'": { kind: "string", backslash: true },
      '"': { kind: "name", backslash: true },
      "`": { kind: "name" },
    },
    lineComments: ["--"],
    lineCommentEnd: /[\n\f]/,
    // Some releases read past a doubled asterisk, and the reader of VALUES heeds quotes and brackets in comments.
    doubtfulComment: /\*\*|['"()\\]/,
    hints: "settings",
    dollarStrings: true,
    stages: true,
    questionOperator: true,
    operandKeywords: new Set(
      "BOTH DEFAULT DIV IMMEDIATE INTERVAL LEADING OFFSET QUALIFY REGEXP RLIKE ROWS TOP TRAILING XOR".split(" "),
    ),
  },
  grammar: {
    reads: /^(?:SELECT|VALUES|FROM|SHOW|DESCRIBE|DESC|LIST|EXISTS TABLE) /,
    session:
      /^(?:USE(?! WAREHOUSE [^ ])|SET (?:SESSION |VARIABLE )?(?:\(|[^ ]+ =)|UNSET(?! GLOBAL )|BEGIN|START TRANSACTION|COMMIT|ROLLBACK|ABORT) /,
    sessionWrites: /^(?:SET ROLE|SET SECONDARY ROLES|USE WAREHOUSE|CREATE (?:OR REPLACE )?TEMP(?:ORARY)?) /,
    // Functions that change something, a function whose name is hidden, and reading a stream so as to empty it.
    effects:
      /\b(?:NEXTVAL|FUSE_AMEND|FUSE_VACUUM\w*|SET_CACHE_CAPACITY|A?SYNC_CRASH_ME|TENANT_QUOTA|TASK_DEPENDENTS_ENABLE|USER_TASK_CANCEL\w*|EXECUTE_(?:BACKGROUND_)?JOB|SEND_NOTIFICATION) \( |"~ \( |\bIDENTIFIER \( [^()]*\) \( |\bWITH CONSUME |\bCONSUME = /,
    wrapper:
      /^(?:EXPLAIN (?:(?:ANALYZE|PARTIAL|GRAPHICAL|AST|SYNTAX|PIPELINE|JOIN|GRAPH|FRAGMENTS|RAW|OPTIMIZED|DECORRELATED|MEMO|VERBOSE) |\( (?:VERBOSE|LOGICAL|OPTIMIZED|DECORRELATED) [A-Z ,]*\) ){0,4}|SETTINGS \( [^()]*\) )/,
    compound: { start: /^CREATE (?:OR REPLACE )?TASK |^ALTER TASK /, body: "nested" },
    settingLists:
      /^(?:UN)?SET (?!(?:ROLE|DEFAULT|SECONDARY|PRIORITY|VARIABLE) [^=])(?:(?:SESSION|GLOBAL) (?=\( ))?(?:\( )?|\bSETTINGS \( (?=[^ ]+ = )/g,
  },
  writer: {
    value: literal,
    emptyList: { in: "IN (SELECT NULL WHERE false)", notIn: "NOT IN (SELECT NULL WHERE false)" },
    // Older servers ignore `params` without a word.
    maxNativeValues: 0,
    nameQuote: "`",
    unquotable: /`/,
  },
};

function literal({ type, text }: Scalar): string {
  switch (type) {
    case "boolean":
      return text;
    case "int":
      return fitsInt64(text) || BigInt.asUintN(64, BigInt(text)) === BigInt(text)
        ? signed(text)
        : decimalCast(text, 76);
    case "float":
      return `CAST('${text}' AS DOUBLE)`;
    case "decimal":
      return decimalCast(text, 76);
    case "string":
    case "time":
      return backslashString(text);
    case "binary":
      return `from_hex('${hexOf(bytesOf(text))}')`;
    case "date":
      return `CAST('${text}' AS DATE)`;
    case "timestamp":
    case "timestamptz": {
      const { local, offset } = splitTimestamp(withinPrecision(text, 6));
      return `CAST('${local}${offset}' AS TIMESTAMP)`;
    }
    case "interval": {
      const { sign, months, seconds, fraction } = durationOf(text, 6);
      const parts = {
        months,
        days: Math.floor(seconds / 86_400),
        seconds: seconds % 86_400,
        microseconds: Number(fraction.padEnd(6, "0")),
      };
      return `to_interval('${Object.entries(parts)
        .map(([unit, count]) => `${sign}${count} ${unit}`)
        .join(" ")}')`;
    }
    case "json":
      return `parse_json(${backslashString(text)})`;
  }
}
