// biome-ignore-all lint/a11y/useSemanticElements: a table cannot leave out the rows that are not in view
// biome-ignore-all lint/a11y/useFocusableInteractive: the grid has the focus, and names its active cell
import { useId, useRef, useState } from "preact/hooks";
import type { Column } from "../../src/client/index.ts";
import { CopyButton } from "../ui/copy.tsx";
import { useSize } from "../ui/hooks.ts";
import { isNumeric, textOf } from "./cells.ts";

/** As `--row` in results.css. */
const ROW_PX = 28;
const SPARE_ROWS = 12;
const SAMPLED_ROWS = 200;
const WIDEST_CHARS = 48;
const MAX_CELL_CHARS = 300;
const MAX_DETAIL_CHARS = 100_000;

interface Props {
  columns: Column[];
  /** It grows in place. */
  rows: unknown[][];
}

type Place = [row: number, column: number];

/** Only the rows in view are in the document. Focus stays on the grid, since any cell may be scrolled away. */
export function Grid({ columns, rows }: Props) {
  const id = useId();
  const { ref, height } = useSize<HTMLDivElement>();
  const [topRow, setTopRow] = useState(0);
  const [active, setActive] = useState<Place>();
  const pageRows = Math.max(1, Math.floor(height / ROW_PX) - 1);
  const first = Math.max(0, topRow - SPARE_ROWS);
  const shown = rows.slice(first, topRow + pageRows + SPARE_ROWS);
  const widths = useWidths({ columns, rows }, shown);
  const activeColumn = active && columns[active[1]];
  const activeText = activeColumn && textOf(rows[active[0]]?.[active[1]], activeColumn);

  const onKeyDown = (event: KeyboardEvent): void => {
    const last: Place = [rows.length - 1, columns.length - 1];
    const target = placeAfter(event, active ?? [topRow, 0], last, pageRows);
    if (!target || !rows.length) return;
    event.preventDefault();
    setActive(target);
    reveal(ref.current as HTMLElement, target);
  };
  const onCopy = (event: ClipboardEvent): void => {
    if (activeText === undefined || !getSelection()?.isCollapsed) return;
    event.preventDefault();
    event.clipboardData?.setData("text/plain", activeText);
  };

  return (
    <>
      <div
        ref={ref}
        class="grid"
        role="grid"
        tabIndex={0}
        aria-label="Rows"
        aria-rowcount={rows.length + 1}
        aria-activedescendant={active && id}
        style={{ "--columns": widths }}
        onScroll={(event) => setTopRow(Math.floor(event.currentTarget.scrollTop / ROW_PX))}
        onKeyDown={onKeyDown}
        onCopy={onCopy}
      >
        <div class="row head" role="row" aria-rowindex={1}>
          <div class="ordinal" aria-hidden="true" />
          {columns.map((column, at) => (
            <div key={at} role="columnheader" class={isNumeric(column) ? "number" : ""} title={column.nativeType}>
              {column.name} <small>{column.type}</small>
            </div>
          ))}
        </div>
        <div class="rows" role="rowgroup" style={{ height: `${rows.length * ROW_PX}px` }}>
          {shown.map((cells, offset) => {
            const row = first + offset;
            return (
              <div key={row} class="row" role="row" aria-rowindex={row + 2} style={{ top: `${row * ROW_PX}px` }}>
                <div class="ordinal" aria-hidden="true">
                  {row + 1}
                </div>
                {columns.map((column, at) => {
                  const isActive = active?.[0] === row && active[1] === at;
                  return (
                    <div
                      key={at}
                      role="gridcell"
                      id={isActive ? id : undefined}
                      aria-selected={isActive}
                      class={`${isNumeric(column) ? "number" : ""} ${cells[at] === null ? "null" : ""}`}
                      onPointerDown={() => setActive([row, at])}
                    >
                      {textOf(cells[at], column).slice(0, MAX_CELL_CHARS).replaceAll("\n", "↵")}
                    </div>
                  );
                })}
              </div>
            );
          })}
        </div>
      </div>
      {activeColumn && activeText !== undefined && (
        <section class="detail" aria-label="Selected cell">
          <span class="muted">
            {activeColumn.name} · {activeColumn.nativeType}
          </span>
          <pre>{activeText.length > MAX_DETAIL_CHARS ? `${activeText.slice(0, MAX_DETAIL_CHARS)}…` : activeText}</pre>
          <CopyButton label="Copy" text={() => activeText} />
        </section>
      )}
    </>
  );
}

/** Columns fit a sample of the rows. Those of numbers also widen on the way, since a cut one would read as smaller. */
function useWidths({ columns, rows }: Props, shown: unknown[][]): string {
  const chars = useRef<number[]>(null);
  const longest = (sample: unknown[][], at: number): number =>
    Math.max(0, ...sample.map((cells) => textOf(cells[at], columns[at] as Column).length));
  if (!chars.current) {
    const step = Math.ceil(rows.length / SAMPLED_ROWS);
    const sample = rows.filter((_row, at) => at % step === 0);
    chars.current = columns.map(({ name, type }, at) =>
      Math.min(WIDEST_CHARS, Math.max(longest(sample, at), `${name} ${type}`.length)),
    );
  }
  chars.current = chars.current.map((known, at) =>
    isNumeric(columns[at] as Column) ? Math.max(known, longest(shown, at)) : known,
  );
  return [String(rows.length).length, ...chars.current].map((count) => `${count + 4}ch`).join(" ");
}

function placeAfter(event: KeyboardEvent, [row, column]: Place, last: Place, pageRows: number): Place | undefined {
  const far = event.ctrlKey || event.metaKey;
  const moves: Record<string, Place> = {
    ArrowUp: [far ? 0 : row - 1, column],
    ArrowDown: [far ? last[0] : row + 1, column],
    ArrowLeft: [row, far ? 0 : column - 1],
    ArrowRight: [row, far ? last[1] : column + 1],
    PageUp: [row - pageRows, column],
    PageDown: [row + pageRows, column],
    Home: [far ? 0 : row, 0],
    End: [far ? last[0] : row, last[1]],
  };
  return moves[event.key]?.map((at, axis) => Math.max(0, Math.min(at, last[axis] as number))) as Place | undefined;
}

/** Scrolls no further than needed to bring a cell out from under the header and the row numbers. */
function reveal(grid: HTMLElement, [row, column]: Place): void {
  const [ordinal, ...headers] = (grid.firstElementChild as HTMLElement).children as Iterable<HTMLElement>;
  const { offsetLeft, offsetWidth } = headers[column] as HTMLElement;
  const between = (value: number, least: number, most: number): number => Math.min(Math.max(value, least), most);
  grid.scrollTo(
    between(grid.scrollLeft, offsetLeft + offsetWidth - grid.clientWidth, offsetLeft - (ordinal?.offsetWidth ?? 0)),
    between(grid.scrollTop, (row + 2) * ROW_PX - grid.clientHeight, row * ROW_PX),
  );
}
