import { readFileSync } from "node:fs";
import { join } from "node:path";

export interface Table {
  name: string;
  rowCount: number;
  /** The native batch task that loads it. */
  task: object;
}

const FLIGHTS = join(import.meta.dirname, "../../../node_modules/vega-datasets/data/flights-20k.json");

// JSON text, because JavaScript numbers cannot hold the 64-bit extremes.
const KINDS = [
  String.raw`{"time":"2024-01-01T00:00:00.000Z","id":1,"a_long":9223372036854775807,"a_float":3.4028235e38,"a_double":1.7976931348623157e308,"a_string":"héllo \"wörld\" \\ 😀\n","multi":["a","b"],"longs":[9223372036854775807,null,-9223372036854775808],"strings":["x",null,""],"doubles":[0.1,-2.5],"nested":{"big":9007199254740993,"list":[1,"two",null],"inner":{"x":1.5}},"visitor":"ann"}`,
  `{"time":"2024-01-02T03:04:05.678Z","id":2,"a_long":-9223372036854775808,"a_float":0.1,"a_double":4.9e-324,"a_string":"","multi":["c"],"longs":[],"strings":[],"doubles":[],"nested":{},"visitor":"bob"}`,
  `{"time":"2024-01-03T23:59:59.999Z","id":3}`,
];

export function tables(): Table[] {
  const flights: object[] = JSON.parse(readFileSync(FLIGHTS, "utf8"));
  return [
    table(
      "flights",
      flights.map((flight) => JSON.stringify(flight)),
      {
        timestampSpec: { column: "date", format: "yyyy/MM/dd HH:mm" },
        dimensionsSpec: {
          dimensions: ["origin", "destination", { name: "delay", type: "long" }, { name: "distance", type: "long" }],
        },
      },
    ),
    table("kinds", KINDS, {
      timestampSpec: { column: "time", format: "iso" },
      dimensionsSpec: {
        dimensions: [
          { name: "id", type: "long" },
          { name: "a_long", type: "long" },
          { name: "a_float", type: "float" },
          { name: "a_double", type: "double" },
          { name: "a_string", type: "string" },
          { name: "multi", type: "string" },
          { name: "longs", type: "auto" },
          { name: "strings", type: "auto" },
          { name: "doubles", type: "auto" },
          { name: "nested", type: "json" },
        ],
      },
      metricsSpec: [{ name: "visitors", type: "hyperUnique", fieldName: "visitor" }],
    }),
  ];
}

function table(name: string, lines: string[], schema: object): Table {
  const spec = {
    dataSchema: { dataSource: name, granularitySpec: { segmentGranularity: "month", rollup: false }, ...schema },
    ioConfig: { type: "index", inputSource: { type: "inline", data: lines.join("\n") }, inputFormat: { type: "json" } },
    tuningConfig: { type: "index", maxParseExceptions: 0 },
  };
  return { name, rowCount: lines.length, task: { type: "index", spec } };
}
