import * as z from "zod";
import { byName, httpUrl, oneOrMore, rateLimit, secrets } from "./fields.ts";

const scopes = z.array(
  z
    .string()
    .regex(
      /^(admin|(read|write|endpoint):(\*|[\w-]+))$/,
      "A scope is read:<source>, write:<source>, endpoint:<name> or admin, and a name may be *",
    ),
);

const key = z.strictObject({ secret: secrets, scopes, rateLimit: rateLimit.optional() });

export const SHARED_ALGORITHMS = ["HS256", "HS384", "HS512"] as const;
export const PUBLIC_ALGORITHMS = [
  ...["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"],
  ...["ES256", "ES384", "ES512", "EdDSA", "Ed25519"],
] as const;

const issuer = z
  .strictObject({
    issuer: z.string().min(1),
    audience: oneOrMore(z.string().min(1), "Give the audience that tokens must name, or a list"),
    secret: secrets.optional(),
    jwksUrl: httpUrl.optional(),
    algorithms: z.array(z.string()).min(1).optional(),
    /** The most that this issuer's tokens can grant. */
    scopes: scopes.optional(),
    /** For each subject. */
    rateLimit: rateLimit.optional(),
  })
  .superRefine(({ secret, jwksUrl, algorithms = [] }, context) => {
    if (!secret === !jwksUrl) context.addIssue("Give either secret or jwksUrl");
    const fitting: readonly string[] = secret ? SHARED_ALGORITHMS : PUBLIC_ALGORITHMS;
    if (algorithms.every((algorithm) => fitting.includes(algorithm))) return;
    context.addIssue({ code: "custom", path: ["algorithms"], message: `Choose from ${fitting.join(", ")}` });
  });

export const authConfig = z.strictObject({ keys: byName(key), jwt: z.array(issuer).default([]) }).prefault({});

export const corsConfig = z.strictObject({
  origins: z.array(
    z
      .string()
      .refine(
        (text) => text === "*" || /^[a-z][a-z\d+.-]*:\/\/[^/?#*A-Z]+$/.test(text),
        "An origin is * or looks like https://app.example.com, with no path and no final /",
      ),
  ),
});

export type IssuerConfig = z.output<typeof issuer>;
