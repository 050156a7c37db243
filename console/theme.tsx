import { Stored } from "./stored.ts";
import { Icon } from "./ui/icon.tsx";

const chosen = new Stored<"light" | "dark">("localStorage", "theme");

/** Until one is chosen, the style sheet follows the system. */
export function applyChosenTheme(): void {
  document.documentElement.style.colorScheme = chosen.get() ?? "";
}

export function ThemeSwitch() {
  const toggle = (): void => {
    const current = chosen.get() ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
    chosen.set(current === "dark" ? "light" : "dark");
    applyChosenTheme();
  };
  return (
    <button type="button" class="quiet" aria-label="Switch theme" title="Switch theme" onClick={toggle}>
      <Icon name="moon" />
    </button>
  );
}
