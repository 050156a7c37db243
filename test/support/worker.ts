/** The gateway as tests run it: its config comes from a binding, and a request stands in for the cron trigger. */
import { env } from "cloudflare:workers";
import { createGateway } from "../../src/index.ts";

const create = () => createGateway(JSON.parse(env.TEST_CONFIG), JSON.parse(env.TEST_OPTIONS));
const gateway = create();
/** Shares the objects but no memory, like an isolate in another data centre. */
let elsewhere: typeof gateway;

export const { SluiceQuery, SluiceSession, SluiceCache, SluiceLimiter, SluiceJob } = gateway.objects;

export default {
  async fetch(request, env, context) {
    if (request.url.endsWith("?test-elsewhere")) {
      elsewhere ??= create();
      return elsewhere.fetch(new Request(request.url.replace("?test-elsewhere", ""), request), env, context);
    }
    if (!request.url.includes("/test-tick?")) return gateway.fetch(request, env, context);
    const scheduledTime = Number(new URL(request.url).searchParams.get("time"));
    await gateway.scheduled({ scheduledTime, cron: "* * * * *" }, env, context);
    return new Response(null, { status: 204 });
  },
};
