import config from "../sluice.config.ts";
import { createGateway } from "./index.ts";

const { fetch, scheduled, objects } = createGateway(config);

export const { SluiceQuery, SluiceSession, SluiceCache, SluiceLimiter, SluiceJob } = objects;

export default { fetch, scheduled };
