import { useState } from "preact/hooks";

export function SignIn({ onKey, refusal }: { onKey(key: string): void; refusal?: string }) {
  const [text, setText] = useState("");
  const submit = (event: Event): void => {
    event.preventDefault();
    onKey(text.trim());
  };
  return (
    <main class="sign-in">
      <form class="card" onSubmit={submit}>
        <h1>
          <img src="sluice-console/icon.svg" alt="" /> Sluice
        </h1>
        <label class="field">
          <span>API key or token</span>
          {/* It has no name, so that no kind of submission could put it in a URL. */}
          <input
            type="password"
            required
            autofocus
            autocomplete="off"
            value={text}
            onInput={(event) => setText(event.currentTarget.value)}
          />
        </label>
        {refusal && (
          <p class="bad" role="alert">
            {refusal}
          </p>
        )}
        <button type="submit" class="primary">
          Sign in
        </button>
        <p class="muted">
          The key is kept until this tab closes. On your own machine, <code>npm start</code> prints a link that signs
          you in.
        </p>
      </form>
    </main>
  );
}
