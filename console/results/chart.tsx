import { useMemo, useState } from "preact/hooks";
import type { Column } from "../../src/client/index.ts";
import { useSize } from "../ui/hooks.ts";
import { Select } from "../ui/select.tsx";
import { Empty } from "../ui/states.tsx";
import { isNumeric, textOf } from "./cells.ts";
import { barsOf, isTemporal, lineOf, MAX_BARS, type Point, ticksOf } from "./series.ts";

const MARGIN = { top: 14, right: 28, bottom: 30, left: 68 };
const LABEL_CHAR_PX = 7;
const MAX_LABEL_CHARS = 19;

type Kind = "bar" | "line";

export function Chart({ columns, rows }: { columns: Column[]; rows: unknown[][] }) {
  const all = columns.map(({ name }, at) => [at, name] as const);
  const numeric = all.filter(([at]) => isNumeric(columns[at] as Column));
  const [x, setX] = useState(0);
  const [y, setY] = useState((numeric.find(([at]) => at !== x) ?? numeric[0])?.[0] ?? 0);
  const [xColumn, yColumn] = [columns[x], columns[y]] as [Column, Column];
  const [chosenKind, setKind] = useState<Kind>();
  const isContinuous = isTemporal(xColumn, rows[0]?.[x]) || (isNumeric(xColumn) && rows.length > MAX_BARS);
  const kind = chosenKind ?? (isContinuous ? "line" : "bar");
  const points = useMemo(
    () => (kind === "bar" ? barsOf(rows, y) : lineOf(rows, xColumn, x, y)),
    [rows.length, kind, x, y],
  );
  if (!numeric.length) return <Empty title="Nothing to chart">A chart needs a column of numbers.</Empty>;
  return (
    <div class="chart">
      <div class="bar">
        <Select<Kind>
          label="Kind"
          value={kind}
          onChange={setKind}
          choices={[
            ["bar", "Bar"],
            ["line", "Line"],
          ]}
        />
        <Select label="X" value={x} onChange={setX} choices={all} />
        <Select label="Y" value={y} onChange={setY} choices={numeric} />
        {kind === "bar" && rows.length > MAX_BARS && <span class="muted">The first {MAX_BARS} rows</span>}
      </div>
      {points.some((point) => Number.isFinite(point.y)) ? (
        <Plot
          kind={kind}
          points={points}
          title={`${yColumn.name} by ${xColumn.name}`}
          labelOf={({ row }) => textOf(rows[row]?.[x], xColumn)}
          readingOf={({ row }) => textOf(rows[row]?.[y], yColumn)}
        />
      ) : (
        <Empty title="Nothing to chart">{yColumn.name} has no values.</Empty>
      )}
    </div>
  );
}

interface PlotProps {
  kind: Kind;
  points: Point[];
  title: string;
  labelOf(point: Point): string;
  readingOf(point: Point): string;
}

function Plot({ kind, points, title, labelOf, readingOf }: PlotProps) {
  const { ref, width, height } = useSize<HTMLDivElement>();
  const [pointerX, setPointerX] = useState<number>();
  const drawn = points.filter((point) => Number.isFinite(point.y));
  const ticks = ticksOf([...drawn.map((point) => point.y), ...(kind === "bar" ? [0] : [])]);
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const slot = kind === "bar" ? Math.max(0, right - MARGIN.left) / points.length : 0;
  const toX = scale(points[0]?.x, points.at(-1)?.x, MARGIN.left + slot / 2, right - slot / 2);
  const toY = scale(ticks[0], ticks.at(-1), bottom, MARGIN.top);
  const barWidth = Math.min(slot * 0.72, 72);
  const distance = (point: Point): number => Math.abs(toX(point.x) - (pointerX ?? 0));
  const pointed = pointerX === undefined ? undefined : drawn.reduce((a, b) => (distance(b) < distance(a) ? b : a));
  const dot = drawn.length === 1 ? drawn[0] : pointed;
  return (
    <div ref={ref} class="plot">
      <svg
        role="img"
        aria-label={title}
        onPointerMove={(event) => setPointerX(event.offsetX)}
        onPointerLeave={() => setPointerX(undefined)}
      >
        {ticks.map((tick) => (
          <g key={tick} transform={`translate(0 ${toY(tick)})`}>
            <line x1={MARGIN.left} x2={right} class={tick === 0 ? "zero" : ""} />
            <text x={MARGIN.left - 10} dy="0.32em" text-anchor="end">
              {tick.toLocaleString("en", {
                notation: Math.abs(tick) < 1e6 ? "standard" : "compact",
                maximumSignificantDigits: 6,
              })}
            </text>
          </g>
        ))}
        {labelsThatFit(points, toX, labelOf, width).map(({ at, text }) => (
          <text key={at} x={at} y={bottom + 19} text-anchor="middle">
            {text}
          </text>
        ))}
        {kind === "line" && <polyline points={drawn.map(({ x, y }) => `${toX(x)},${toY(y)}`).join(" ")} />}
        {kind === "line" && dot && <circle r={4} cx={toX(dot.x)} cy={toY(dot.y)} />}
        {kind === "bar" &&
          drawn.map((point) => (
            <rect
              key={point.row}
              class={point === pointed ? "pointed" : ""}
              x={toX(point.x) - barWidth / 2}
              y={Math.min(toY(point.y), toY(0))}
              width={barWidth}
              height={Math.abs(toY(point.y) - toY(0))}
              rx={2}
            />
          ))}
      </svg>
      {pointed && (
        <p class="reading">
          {labelOf(pointed)} <strong>{readingOf(pointed)}</strong>
        </p>
      )}
    </div>
  );
}

function scale(least = 0, most = 0, start: number, end: number): (value: number) => number {
  return (value) => start + (most === least ? 0.5 : (value - least) / (most - least)) * (end - start);
}

function labelsThatFit(points: Point[], toX: (x: number) => number, labelOf: PlotProps["labelOf"], width: number) {
  const labels: { at: number; text: string }[] = [];
  let freeFrom = 0;
  for (const point of points) {
    const whole = labelOf(point);
    const text = whole.length > MAX_LABEL_CHARS ? `${whole.slice(0, MAX_LABEL_CHARS - 1)}…` : whole;
    const [at, reach] = [toX(point.x), ((text.length + 1) * LABEL_CHAR_PX) / 2];
    if (at - reach < freeFrom || at + reach > width) continue;
    labels.push({ at, text });
    // Bars are named wherever there is room, and a line only now and then.
    freeFrom = at + reach + (points.length > MAX_BARS ? 60 : 0);
  }
  return labels;
}
