const DATE = /^(\d{4})-(\d\d)-(\d\d)$/;
const TIME = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,12}))?)?$/;
const DATE_TIME = /^(.{10})(?:[T ]([\d:.,]+)(.*))?$/is;
/** In a query string, an unescaped `+` arrives as a space. */
const OFFSET = /^ ?([ +-])(\d\d)(?::?([0-5]\d))?$/;
const MAX_OFFSET_MINUTES = 14 * 60;
const DURATION =
  /^([+-]?)P(?!$)(?:(\d{1,9})Y)?(?:(\d{1,9})M)?(?:(\d{1,9})W)?(?:(\d{1,9})D)?(?:T(?!$)(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,12})(?:\.(\d{1,9}))?S)?)?$/;

/** A length of time, in the two units that do not convert into each other. A day is 24 hours. */
export interface Duration {
  sign: "" | "-";
  months: number;
  seconds: number;
  /** Digits of a second, without trailing zeros. */
  fraction: string;
}

export function canonicalDate(text: string): string | undefined {
  const [, year = 0, month = 0, day = 0] = DATE.exec(text)?.map(Number) ?? [];
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = [31, leap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1] ?? 0;
  return day >= 1 && day <= days ? text : undefined;
}

export function canonicalTime(text: string): string | undefined {
  const [, hour, minute, second = "00", fraction] = TIME.exec(text) ?? [];
  return hour && `${hour.padStart(2, "0")}:${minute}:${second}${fraction ? `.${fraction}` : ""}`;
}

/** A zone is required if `zoned`, and refused otherwise: none is ever invented or dropped. */
export function canonicalTimestamp(text: string, zoned: boolean): string | undefined {
  const [, dateText = "", timeText = "00:00", zoneText = ""] = DATE_TIME.exec(text) ?? [];
  const date = canonicalDate(dateText);
  const time = canonicalTime(timeText);
  const zone = zoned ? canonicalZone(zoneText) : zoneText === "" ? "" : undefined;
  return date && time && zone !== undefined ? `${date}T${time}${zone}` : undefined;
}

/** Splits a canonical timestamp into SQL's `2024-01-31 10:00:00` and a numeric offset, if it has one. */
export function splitTimestamp(text: string): { local: string; offset: string } {
  const [, local = text, zone = ""] = /^(.*?)(Z|[+-]\d\d:\d\d)$/.exec(text) ?? [];
  return { local: local.replace("T", " "), offset: zone === "Z" ? "+00:00" : zone };
}

export function parseDuration(text: string): Duration | undefined {
  const match = DURATION.exec(text);
  if (!match) return undefined;
  const [years = 0, months = 0, weeks = 0, days = 0, hours = 0, minutes = 0, seconds = 0] = match
    .slice(2, 9)
    .map((digits) => Number(digits ?? 0));
  return {
    sign: match[1] === "-" ? "-" : "",
    months: years * 12 + months,
    seconds: (((weeks * 7 + days) * 24 + hours) * 60 + minutes) * 60 + seconds,
    fraction: (match[9] ?? "").replace(/0+$/, ""),
  };
}

function canonicalZone(text: string): string | undefined {
  if (/^ ?(?:Z|UTC)$/i.test(text)) return "Z";
  const [, sign, hours, minutes = "00"] = OFFSET.exec(text) ?? [];
  if (!hours || Number(hours) * 60 + Number(minutes) > MAX_OFFSET_MINUTES) return undefined;
  return `${sign === "-" ? "-" : "+"}${hours}:${minutes}`;
}
