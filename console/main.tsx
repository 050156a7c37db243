import { render } from "preact";
import { App } from "./app.tsx";
import { takeKeyFromUrl } from "./gateway.ts";
import { applyChosenTheme } from "./theme.tsx";

takeKeyFromUrl();
// A link that is opened in a tab which already shows the console loads no page.
addEventListener("hashchange", () => takeKeyFromUrl() && location.reload());
applyChosenTheme();
render(<App />, document.getElementById("app") as HTMLElement);
