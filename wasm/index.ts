import { io, reserve } from "./bytes";

export { formatRows } from "./formats";
export { scanMembers, scanRows, scanValue } from "./scan";

/** Makes room for `size` bytes of output from the host, and returns where they go. */
export function claim(size: usize): usize {
  reserve(size);
  io.out += size;
  return io.out - size;
}
