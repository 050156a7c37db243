import type { ComponentChildren } from "preact";

export const RUN_KEYS = /Mac|iP/.test(navigator.platform) ? "⌘ Enter" : "Ctrl Enter";

/** A form that Ctrl-Enter or Cmd-Enter submits from anywhere in it. */
export function RunForm({ onRun, children }: { onRun(): void; children: ComponentChildren }) {
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        onRun();
      }}
      onKeyDown={(event) => {
        if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
        event.preventDefault();
        // A key that is held down must not run a write again and again.
        if (!event.repeat) event.currentTarget.requestSubmit();
      }}
    >
      {children}
    </form>
  );
}
