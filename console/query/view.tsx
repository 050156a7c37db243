import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { type Sluice, SluiceError, type SourceInfo, type TableInfo } from "../../src/client/index.ts";
import { curl } from "../curl.ts";
import { useExecution } from "../results/execution.ts";
import { Results, RunButton } from "../results/panel.tsx";
import { Stored } from "../stored.ts";
import { CopyButton } from "../ui/copy.tsx";
import { RUN_KEYS, RunForm } from "../ui/form.tsx";
import { useLoad } from "../ui/hooks.ts";
import { Select } from "../ui/select.tsx";
import { Empty } from "../ui/states.tsx";
import { sqlSupport } from "./completion.ts";
import { placeholdersIn } from "./dialects.ts";
import { type Draft, exampleFor, previewOf } from "./draft.ts";
import { Editor } from "./editor.ts";
import { Parameters, paramsOf } from "./parameters.tsx";
import { Schema } from "./schema.tsx";

const LIMITS = [
  [1000, "1,000 rows"],
  [100_000, "100,000 rows"],
  [undefined, "None"],
] as const;

const lastSource = new Stored<string>("sessionStorage", "source");

export function QueryView({ sluice, sources }: { sluice: Sluice; sources: SourceInfo[] }) {
  const [source, setSource] = useState(sources.find(({ name }) => name === lastSource.get()) ?? sources[0]);
  useEffect(() => lastSource.set(source?.name), [source]);
  if (!source) {
    return (
      <Empty title="No source to query">
        Running SQL needs a key with a <code>read:</code> or <code>write:</code> scope.
      </Empty>
    );
  }
  const choices = sources.map((source) => [source, `${source.name} · ${source.engine}`] as const);
  // The picker is outside the workbench, which starts afresh for each source, so that it keeps the focus.
  return (
    <div class="split workbench">
      <div class="picker">
        <Select label="Source" value={source} choices={choices} onChange={setSource} />
      </div>
      <Workbench key={source.name} sluice={sluice} source={source} />
    </div>
  );
}

function Workbench({ sluice, source }: { sluice: Sluice; source: SourceInfo }) {
  const listing = useLoad((signal) => sluice.tables(source.name, { signal }), []);
  const { host, editor, draft, setDraft } = useDraft(source);
  const [maxRows, setMaxRows] = useState<number | undefined>(100_000);
  const [execution, start] = useExecution();
  const sent = useRef("");
  const keys = useRef<(string | number)[]>([]);
  keys.current = useMemo(() => placeholdersIn(draft.sql, source), [draft.sql]) ?? keys.current;

  useEffect(() => {
    const tables = listing.value?.tables ?? [];
    editor().language = sqlSupport(source, tables);
    if (listing.pending || editor().text) return;
    const example = exampleFor(source, tables);
    editor().text = example.sql;
    setDraft(example);
  }, [listing.value, listing.error]);

  useEffect(() => {
    const error = execution?.error;
    // After an edit the place would be wrong.
    if (error instanceof SluiceError && error.engine?.line && draft.sql === sent.current) {
      editor().mark(error.message, error.engine.line, error.engine.column);
    } else editor().unmark();
  }, [execution?.error, draft.sql]);

  const fieldsFor = (sql: string) => ({
    source: source.name,
    params: paramsOf(placeholdersIn(sql, source) ?? [], draft.inputs),
    maxRows,
  });
  const run = (): void => {
    const sql = editor().text;
    if (!sql.trim()) return;
    start(() => {
      sent.current = sql;
      return sluice.start(sql, fieldsFor(sql));
    });
  };
  const preview = (table: TableInfo): void => {
    editor().text = previewOf(table, source);
    run();
  };

  return (
    <>
      <div class="work">
        <RunForm onRun={run}>
          <div class="bar">
            <RunButton execution={execution}>
              <kbd>{RUN_KEYS}</kbd>
            </RunButton>
            <Select label="Limit" value={maxRows} choices={LIMITS} onChange={setMaxRows} />
            <span class="spacer" />
            <CopyButton
              label="Copy as curl"
              text={() => curl("/v1/sql", { sql: draft.sql, ...fieldsFor(draft.sql) })}
            />
          </div>
          <div class="editor">
            <div ref={host} />
          </div>
          <Parameters
            keys={keys.current}
            inputs={draft.inputs}
            onChange={(inputs) => setDraft((old) => ({ ...old, inputs }))}
          />
        </RunForm>
        <Results execution={execution}>
          Press <kbd>{RUN_KEYS}</kbd> to run the statement.
        </Results>
      </div>
      <aside aria-label="Tables">
        <Schema source={source} listing={listing} onInsert={(text) => editor().insert(text)} onPreview={preview} />
      </aside>
    </>
  );
}

/** An editor, and its text and parameters, which outlast a reload. */
function useDraft(source: SourceInfo) {
  const stored = useMemo(() => new Stored<Draft>("sessionStorage", `draft ${source.name}`), []);
  const [draft, setDraft] = useState(() => stored.get() ?? { sql: "", inputs: {} });
  const host = useRef<HTMLDivElement>(null);
  const editor = useRef<Editor>(null);
  useLayoutEffect(() => stored.set(draft), [draft]);
  useLayoutEffect(() => {
    editor.current = new Editor(host.current as HTMLElement, draft.sql, (sql) => setDraft((old) => ({ ...old, sql })));
    return () => editor.current?.destroy();
  }, []);
  return { host, editor: () => editor.current as Editor, draft, setDraft };
}
