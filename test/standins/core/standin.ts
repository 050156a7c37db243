/** What every stand-in has: scripted answers, a record of what happened, and a loopback server. */
import type { OutgoingHttpHeaders } from "node:http";
import { type Handler, listen, type Request, send } from "./http.ts";
import { type Execution, Run } from "./run.ts";
import { type Answer, Answers, type Context, type Script } from "./script.ts";
import type { Engine } from "./sql.ts";

export interface Options {
  port?: number;
  user?: string;
  password?: string;
  /** A bearer token to accept, and to put in `source`. StarRocks takes none. */
  token?: string;
}

export interface StandIn {
  url: string;
  source: { engine: Engine; url: string; user?: string; password?: string; token?: string };
  answer(match: string | RegExp, answer: Answer): void;
  requests: Request[];
  executions: Execution[];
  running(): Execution[];
  violations: string[];
  close(): Promise<void>;
}

/** Thrown to answer as the engine answers a request that a correct client would not send. */
export class Refusal extends Error {
  status: number;
  body: string;
  headers: OutgoingHttpHeaders;

  constructor(status: number, reason: string, body?: string, headers: OutgoingHttpHeaders = {}) {
    super(reason);
    this.status = status;
    this.body = body ?? reason;
    this.headers = body === undefined ? { "content-type": "text/plain", ...headers } : headers;
  }
}

/** A refusal by the Java engines' web server, which answers in HTML. */
export const errorPage = (status: number, reason: string): Refusal =>
  new Refusal(status, reason, `<html>\n<head>\n<title>Error ${status} ${reason}</title>\n</head>\n</html>\n`, {
    "content-type": "text/html;charset=iso-8859-1",
  });

export class Core {
  readonly answers: Answers;
  readonly violations: string[] = [];
  #engine: Engine;
  #executions: Execution[] = [];
  #live = new Set<Run>();

  constructor(engine: Engine) {
    this.#engine = engine;
    this.answers = new Answers(engine);
  }

  start(sql: string, context: Context, script: Script): Run {
    const run = new Run(sql, context, script);
    this.#executions.push(run.execution);
    this.#live.add(run);
    run.onEnd(() => this.#live.delete(run));
    return run;
  }

  async serve({ port, user, password, token }: Options, handle: Handler): Promise<StandIn> {
    const requests: Request[] = [];
    const { url, close } = await listen(async (request, response) => {
      requests.push(request);
      try {
        await handle(request, response);
      } catch (error) {
        // Anything but a Refusal is a fault in a script or in the stand-in, and must not pass unseen either.
        const refusal = error instanceof Refusal ? error : new Refusal(500, `stand-in: ${(error as Error).stack}`);
        this.violations.push(`${request.method} ${request.path}: ${refusal.message}`);
        if (response.headersSent) response.destroy();
        else send(response, refusal.status, refusal.body, refusal.headers);
      }
    }, port);
    return {
      url,
      source: { engine: this.#engine, url, ...(user && { user }), ...(token ? { token } : password && { password }) },
      answer: (match, answer) => this.answers.add(match, answer),
      requests,
      executions: this.#executions,
      running: () => [...this.#live].map((run) => run.execution),
      violations: this.violations,
      close: () => {
        for (const run of this.#live) run.end("cancelled", { message: "Server is shutting down" });
        return close();
      },
    };
  }
}
