import { useEffect, useState } from "preact/hooks";
import { Icon } from "./icon.tsx";

const CONFIRM_MS = 1500;

export function CopyButton({ label, text }: { label: string; text(): string }) {
  const [outcome, setOutcome] = useState<"Copied" | "Could not copy">();
  useEffect(() => {
    const timer = setTimeout(() => setOutcome(undefined), CONFIRM_MS);
    return () => clearTimeout(timer);
  }, [outcome]);
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text());
      setOutcome("Copied");
    } catch {
      setOutcome("Could not copy");
    }
  };
  return (
    <button type="button" class="quiet" aria-live="polite" onClick={copy}>
      <Icon name={outcome === "Copied" ? "check" : "copy"} /> {outcome ?? label}
    </button>
  );
}
