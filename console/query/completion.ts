import type { Completion, CompletionSource } from "@codemirror/autocomplete";
import { type SQLNamespace, sql } from "@codemirror/lang-sql";
import { syntaxTree } from "@codemirror/language";
import type { Extension } from "@codemirror/state";
import type { SourceInfo, TableInfo } from "../../src/client/index.ts";
import { languageOf, pathOf, spell } from "./dialects.ts";

/** Highlighting, and completion of keywords, tables and columns. */
export function sqlSupport(source: SourceInfo, tables: TableInfo[]): Extension {
  const { highlighting } = languageOf(source);
  const escaped = (name: string): string => name.replaceAll(".", "\\.");
  const schema: SQLNamespace = Object.fromEntries(
    tables.map((table) => [pathOf(table, source).map(escaped).join("."), table.columns.map(({ name }) => name)]),
  );
  return [
    sql({ dialect: highlighting, schema, upperCaseKeywords: true }),
    highlighting.language.data.of({ autocomplete: bareColumns(source, tables) }),
  ];
}

/** CodeMirror offers a column only after its table's name. This offers those of every table that the text mentions. */
function bareColumns(source: SourceInfo, tables: TableInfo[]): CompletionSource {
  return (context) => {
    const word = context.matchBefore(/[\w.:]*/);
    const node = syntaxTree(context.state).resolveInner(context.pos, -1);
    if (!word || /[.:]/.test(word.text) || /String|Comment|Quoted/.test(node.name)) return null;
    if (!word.text && !context.explicit) return null;
    const mentioned = new Set(
      context.state.doc
        .toString()
        .toLowerCase()
        .split(/[\s.,;()"`]+/),
    );
    const options = tables
      .filter((table) => mentioned.has(table.name.toLowerCase()))
      .flatMap((table) => table.columns)
      .map(({ name, type }): Completion => ({ label: name, apply: spell([name], source), detail: type, boost: 1 }));
    return { from: word.from, options, validFor: /^\w*$/ };
  };
}
