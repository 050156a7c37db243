import { counted, duration, moment } from "../ui/format.ts";
import { Icon } from "../ui/icon.tsx";
import { Badge } from "../ui/states.tsx";
import type { Delivery, Run } from "./replies.ts";

export function RunEntry({ run, onRedeliver }: { run: Run; onRedeliver(): void }) {
  const { id, job, trigger, status, createdAt, finishedAt, rowCount, error, deliveries } = run;
  return (
    <details class="run-entry">
      <summary>
        <Icon name="chevron" />
        <Badge status={status} />
        <strong>{job}</strong>
        <span class="muted">{trigger}</span>
        <time dateTime={createdAt}>{moment(createdAt)}</time>
        <span class="muted">{finishedAt && duration(Date.parse(finishedAt) - Date.parse(createdAt))}</span>
        <span class="muted">{rowCount !== null && counted(rowCount, "row")}</span>
        <span class="badges">
          {deliveries.map(({ id, status }) => (
            <Badge key={id} status={status} of={status === "delivered" ? undefined : "delivery"} />
          ))}
        </span>
      </summary>
      <div class="body">
        {error && <p class="bad">{error.detail}</p>}
        {deliveries.map((delivery) => (
          <DeliveryEntry key={delivery.id} {...delivery} />
        ))}
        <footer>
          <code class="muted spacer">{id}</code>
          {deliveries.some(({ status }) => status !== "skipped") && (
            <button type="button" onClick={onRedeliver}>
              <Icon name="refresh" /> Deliver again
            </button>
          )}
        </footer>
      </div>
    </details>
  );
}

function DeliveryEntry({ target, status, nextAttemptAt, attempts }: Delivery) {
  return (
    <div>
      <p>
        <code>{target}</code> <Badge status={status} />{" "}
        {nextAttemptAt && <span class="muted">Next attempt: {moment(nextAttemptAt)}</span>}
      </p>
      <ol class="muted" aria-label="Attempts">
        {attempts.map(({ at, ms, status, error }) => (
          <li key={at}>
            {[moment(at), duration(ms), error ?? (status && `HTTP ${status}`)].filter(Boolean).join(" · ")}
          </li>
        ))}
      </ol>
    </div>
  );
}
