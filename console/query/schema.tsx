import { useState } from "preact/hooks";
import type { SourceInfo, TableInfo } from "../../src/client/index.ts";
import { counted } from "../ui/format.ts";
import type { Loading } from "../ui/hooks.ts";
import { Icon } from "../ui/icon.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { pathOf, spell } from "./dialects.ts";

const MAX_LISTED = 300;
/** So few tables start out open. */
const FEW = 3;

interface Actions {
  source: SourceInfo;
  onInsert(text: string): void;
  onPreview(table: TableInfo): void;
}

export function Schema({
  listing,
  ...actions
}: Actions & { listing: Loading<{ tables: TableInfo[]; truncated: boolean }> }) {
  const [filter, setFilter] = useState("");
  const titleOf = (table: TableInfo): string => pathOf(table, actions.source).join(".");
  const matches = (name: string): boolean => name.toLowerCase().includes(filter.trim().toLowerCase());
  return (
    <>
      <div class="filter">
        <input
          type="search"
          placeholder="Find a table or column"
          aria-label="Find a table or column"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
        <button
          type="button"
          class="quiet"
          aria-label="Reload tables"
          title="Reload tables"
          aria-busy={listing.pending}
          onClick={listing.reload}
        >
          <Icon name="refresh" />
        </button>
      </div>
      <div class="list">
        <Loaded from={listing}>
          {({ tables, truncated }) => {
            const found = tables.filter(
              (table) => matches(titleOf(table)) || table.columns.some(({ name }) => matches(name)),
            );
            if (!found.length) return <Empty title={tables.length ? "Nothing matches" : "No tables"} />;
            return (
              <>
                {found.slice(0, MAX_LISTED).map((table) => (
                  <Table
                    key={titleOf(table)}
                    table={table}
                    title={titleOf(table)}
                    opened={found.length <= FEW}
                    {...actions}
                  />
                ))}
                {found.length > MAX_LISTED && (
                  <p class="muted">Search for {counted(found.length - MAX_LISTED, "more table")}.</p>
                )}
                {truncated && <p class="muted">The source has more tables than the gateway lists.</p>}
              </>
            );
          }}
        </Loaded>
      </div>
    </>
  );
}

function Table({
  table,
  title,
  opened,
  source,
  onInsert,
  onPreview,
}: Actions & { table: TableInfo; title: string; opened: boolean }) {
  const [toggled, setToggled] = useState<boolean>();
  const open = toggled ?? opened;
  return (
    <div class="table">
      <div class="name">
        <button type="button" aria-expanded={open} title={title} onClick={() => setToggled(!open)}>
          <Icon name="chevron" /> <span>{title}</span>
        </button>
        <button
          type="button"
          class="preview"
          aria-label={`Preview ${title}`}
          title="Show its first rows"
          onClick={() => onPreview(table)}
        >
          <Icon name="play" />
        </button>
      </div>
      {open &&
        table.columns.map(({ name, nativeType }) => (
          <button
            key={name}
            type="button"
            class="column"
            title={`${name} ${nativeType}`}
            onClick={() => onInsert(spell([name], source))}
          >
            <span>{name}</span> <small>{nativeType.toLowerCase()}</small>
          </button>
        ))}
    </div>
  );
}
