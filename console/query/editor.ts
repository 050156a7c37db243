import {
  acceptCompletion,
  autocompletion,
  closeBrackets,
  closeBracketsKeymap,
  closeCompletion,
} from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching } from "@codemirror/language";
import { setDiagnostics } from "@codemirror/lint";
import { Compartment, type Extension } from "@codemirror/state";
import { EditorView, keymap, lineNumbers, placeholder } from "@codemirror/view";
import { offsetAt } from "../../src/sql/positions.ts";
import { theme } from "./editor-theme.ts";

/** Typing over a selection is not left to Chromium, which would keep its colour in a `style` that the policy refuses. */
const typeOverSelection = EditorView.domEventHandlers({
  beforeinput({ inputType, data }, view) {
    const { from, to, empty } = view.state.selection.main;
    if (inputType !== "insertText" || data === null || empty) return false;
    const insertion = () => view.state.update(view.state.replaceSelection(data), { userEvent: "input.type" });
    const handlers = view.state.facet(EditorView.inputHandler);
    if (!handlers.some((handle) => handle(view, from, to, data, insertion))) view.dispatch(insertion());
    return true;
  },
});

/** CodeMirror in a shadow root. There it adopts its style sheets, which needs no `unsafe-inline`. */
export class Editor {
  readonly #view: EditorView;
  readonly #language = new Compartment();

  constructor(host: HTMLElement, text: string, onChange: (text: string) => void) {
    const root = host.attachShadow({ mode: "open" });
    this.#view = new EditorView({
      root,
      parent: root,
      doc: text,
      extensions: [
        ...[theme, lineNumbers(), history(), bracketMatching(), closeBrackets(), autocompletion({ icons: false })],
        placeholder("Write a statement. :name or ? adds a parameter."),
        // Tab otherwise moves the focus, and Mod-Enter is left to the form around the editor.
        keymap.of([
          { key: "Tab", run: acceptCompletion },
          { key: "Mod-Enter", run: closeCompletion, preventDefault: true },
        ]),
        keymap.of([
          ...closeBracketsKeymap,
          ...defaultKeymap.filter(({ key }) => key !== "Mod-Enter"),
          ...historyKeymap,
        ]),
        EditorView.contentAttributes.of({ "aria-label": "SQL" }),
        EditorView.updateListener.of(({ docChanged }) => docChanged && onChange(this.text)),
        typeOverSelection,
        this.#language.of([]),
      ],
    });
  }

  get text(): string {
    return this.#view.state.doc.toString();
  }

  /** It can be undone. */
  set text(insert: string) {
    this.#view.dispatch({ changes: { from: 0, to: this.#view.state.doc.length, insert } });
  }

  set language(support: Extension) {
    this.#view.dispatch({ effects: this.#language.reconfigure(support) });
  }

  insert(text: string): void {
    this.#view.dispatch(this.#view.state.replaceSelection(text));
    this.#view.focus();
  }

  /** Underlines the word at a place, or the whole line if the engine gave no column. */
  mark(message: string, line: number, column: number | undefined): void {
    const { state } = this.#view;
    const from = offsetAt(this.text, { line, column: column ?? 1 });
    if (from === undefined) return;
    const rest = state.sliceDoc(from, state.doc.lineAt(from).to);
    const to = from + (column ? (/^([\p{L}\d_.]+|.?)/u.exec(rest)?.[0].length ?? 0) : rest.length);
    this.#view.dispatch(setDiagnostics(state, [{ from, to, message, severity: "error" }]), {
      effects: EditorView.scrollIntoView(from),
    });
  }

  unmark(): void {
    this.#view.dispatch(setDiagnostics(this.#view.state, []));
  }

  destroy(): void {
    this.#view.destroy();
  }
}
