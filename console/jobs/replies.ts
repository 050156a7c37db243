// What the job routes answer. test/client/contract.ts holds these to the server's own types.

export interface Job {
  kind: "webhook" | "schedule";
  name: string;
  endpoint: string;
  scheme?: string | undefined;
  cron?: string | undefined;
  timezone?: string | undefined;
}

export interface Run {
  id: string;
  job: string;
  trigger: "webhook" | "schedule" | "manual";
  status: "running" | "succeeded" | "failed" | "skipped";
  createdAt: string;
  finishedAt: string | null;
  rowCount: number | null;
  error: { detail: string } | null;
  deliveries: Delivery[];
}

export interface Delivery {
  id: string;
  target: string;
  status: "pending" | "delivered" | "failed" | "skipped";
  nextAttemptAt: string | null;
  attempts: { at: string; ms: number; status: number | null; error: string | null }[];
}
