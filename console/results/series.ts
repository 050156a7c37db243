// From rows to the points and axes of a chart.
import type { Column } from "../../src/client/index.ts";
import { isNumeric } from "./cells.ts";

export interface Point {
  x: number;
  y: number;
  /** The row that it stands for. */
  row: number;
}

export const MAX_BARS = 60;
const MAX_LINE_POINTS = 2000;
const ISO_DATE = /^\d{4}-\d\d-\d\d/;

/** Also text that holds dates, which is how SQLite keeps them. */
export function isTemporal(column: Column, sample: unknown): boolean {
  return !isNumeric(column) && typeof sample === "string" && ISO_DATE.test(sample);
}

const numberOf = (cell: unknown): number => (cell === null ? Number.NaN : Number(cell));

/** A NULL keeps its place, and has no bar. */
export function barsOf(rows: unknown[][], y: number): Point[] {
  return rows.slice(0, MAX_BARS).map((cells, row) => ({ x: row, y: numberOf(cells[y]), row }));
}

/** Numbers and times are placed to scale, and anything else in the order of the rows. */
export function lineOf(rows: unknown[][], column: Column, x: number, y: number): Point[] {
  const temporal = isTemporal(column, rows.find((cells) => cells[x] !== null)?.[x]);
  const place = (cell: unknown, row: number): number => {
    if (temporal) return Date.parse(String(cell));
    return isNumeric(column) ? numberOf(cell) : row;
  };
  const points = rows
    .map((cells, row) => ({ x: place(cells[x], row), y: numberOf(cells[y]), row }))
    .filter((point) => Number.isFinite(point.x) && Number.isFinite(point.y));
  return thinned(points.sort((a, b) => a.x - b.x));
}

/** Keeps the lowest and highest point of each stretch, so that no spike is lost. */
function thinned(points: Point[]): Point[] {
  if (points.length <= MAX_LINE_POINTS) return points;
  const stretch = Math.ceil((2 * points.length) / MAX_LINE_POINTS);
  const kept = new Set([points[0], points.at(-1)]);
  for (let at = 0; at < points.length; at += stretch) {
    const part = points.slice(at, at + stretch);
    kept.add(part.reduce((a, b) => (b.y < a.y ? b : a))).add(part.reduce((a, b) => (b.y > a.y ? b : a)));
  }
  return points.filter((point) => kept.has(point));
}

/** Round values that span the given ones. */
export function ticksOf(values: number[]): number[] {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const rough = (most - least || Math.abs(most) || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10) * power;
  const first = Math.floor(least / step);
  const steps = Math.min(Math.max(1, Math.ceil(most / step) - first), 10);
  return Array.from({ length: steps + 1 }, (_tick, at) => (first + at) * step);
}
