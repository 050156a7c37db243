/** The gateway as tests run it: its config comes from a binding, and a request stands in for the cron trigger. */
import { env } from "cloudflare:workers";
import { createGateway } from "../../src/index.ts";

const gateway = createGateway(JSON.parse(env.TEST_CONFIG), JSON.parse(env.TEST_OPTIONS));

export const { SluiceQuery, SluiceSession, SluiceCache, SluiceLimiter, SluiceJob } = gateway.objects;

export default {
  async fetch(request, env, context) {
    if (!request.url.includes("/test-tick?")) return gateway.fetch(request, env, context);
    const scheduledTime = Number(new URL(request.url).searchParams.get("time"));
    await gateway.scheduled({ scheduledTime, cron: "* * * * *" }, env, context);
    return new Response(null, { status: 204 });
  },
};
