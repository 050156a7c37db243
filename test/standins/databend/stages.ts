/** Files uploaded to Databend stages, and the statements that load them. */
import { randomUUID } from "node:crypto";
import type { Request } from "../core/http.ts";
import type { Script } from "../core/script.ts";
import type { Cell } from "../core/types.ts";
import type { Server } from "./request.ts";

/** Contents by location, such as `@s/dir/f.csv`. Every stage exists unless its name starts with `missing`. */
export type StagedFiles = Map<string, Buffer>;

export async function upload({ headers, bytes }: Request, server: Server, staged: StagedFiles, violations: string[]) {
  const header = (name: string) =>
    (server.release >= 94 ? headers[`x-databend-${name}`] : undefined) ?? headers[name.replace("-", "_")];
  const stage = header("stage-name");
  const contentType = headers["content-type"] ?? "";
  if (!contentType.startsWith("multipart/form-data")) throw server.refuse(415, "expect `multipart/form-data`");
  if (!stage) throw server.refuse(400, "Missing required parameter 'stage-name' in request headers");
  if (stage.startsWith("missing")) throw server.refuse(500, `Stage '${stage}' does not exist.`);

  const form = new Response(new Uint8Array(bytes), { headers: { "content-type": contentType } }).formData();
  const parts = await form.catch(() => {
    violations.push("A malformed multipart body ended an upload silently");
    return [];
  });
  const files: string[] = [];
  for (const [field, part] of parts) {
    if (typeof part === "string") throw server.refuse(400, `Multipart field '${field}' has no filename`);
    const path = [header("relative-path")?.replace(/^\/+|\/+$/g, ""), part.name].filter(Boolean).join("/");
    staged.set(`@${stage}/${path}`, Buffer.from(await part.arrayBuffer()));
    files.push(part.name);
  }
  return { id: randomUUID(), stage_name: stage, state: "SUCCESS", files };
}

/** Loads an attachment into any table, counting a row for each line. */
export function load(sql: string, attachment: Cell, staged: StagedFiles): Script | undefined {
  if (!attachment || !/^(?:INSERT|REPLACE)\s+INTO\b.*\bVALUES$/is.test(sql)) return undefined;
  const file = staged.get(attachment.location);
  if (!file) return { error: { code: 1006, message: `file ${attachment.location} not found` } };
  if (attachment.copy_options?.purge === "true") staged.delete(attachment.location);
  const lines = file.toString().split("\n").filter(Boolean).length;
  return { updateCount: lines - Number(attachment.file_format_options?.skip_header ?? 0) };
}
