// The name of a labelled series' model, exactly as prstream_common/naming.py derives it.

export type Labels = Record<string, string>;

const READABLE_LENGTH = 64;
const DIGEST_LENGTH = 20;

export function nameFor(labels: Labels): string {
  const pairs = Object.entries(labels)
    .filter(([, value]) => value !== "") // which is no label
    .sort(([one], [two]) => compareKeys(one, two));
  const text = `[${pairs.map((pair) => `[${pair.map(asciiJson).join(", ")}]`).join(", ")}]`;
  const words = pairs
    .map(([, value]) => value)
    .join("-")
    .replace(/[^A-Za-z0-9_]+/g, "-")
    .slice(0, READABLE_LENGTH)
    .replace(/^[-_]+|[-_]+$/g, "");
  return `${words || "series"}-${sha256(text).slice(0, DIGEST_LENGTH)}`;
}

/** `__name__` first, and then by code point, which is not JavaScript's own order. */
function compareKeys(one: string, two: string): number {
  const rank = (key: string) =>
    key === "__name__" ? [-1] : [0, ...Array.from(key, (each) => each.codePointAt(0)!)];
  const [first, second] = [rank(one), rank(two)];
  const at = first.findIndex((point, index) => point !== second[index]);
  return at < 0 ? -1 : first[at]! - (second[at] ?? -Infinity);
}

const hex = (value: number, digits: number) => (value >>> 0).toString(16).padStart(digits, "0");

const asciiJson = (text: string) =>
  JSON.stringify(text).replace(/[^ -~]/g, (unit) => `\\u${hex(unit.charCodeAt(0), 4)}`);

const PRIMES: number[] = [];
for (let n = 2; PRIMES.length < 64; n++) if (PRIMES.every((prime) => n % prime)) PRIMES.push(n);
const fraction = (root: number) => ((root % 1) * 2 ** 32) | 0;
const START = PRIMES.slice(0, 8).map((prime) => fraction(Math.sqrt(prime)));
const ROUNDS = PRIMES.map((prime) => fraction(Math.cbrt(prime)));

const turn = (word: number, bits: number) => (word >>> bits) | (word << (32 - bits));

type State = [number, number, number, number, number, number, number, number];

/** Of ASCII text. The platform's is asynchronous, and is kept from pages on plain HTTP. */
function sha256(text: string): string {
  const padded = new Uint8Array(64 * Math.ceil((text.length + 9) / 64));
  padded.set(new TextEncoder().encode(text));
  padded[text.length] = 0x80;
  const view = new DataView(padded.buffer);
  view.setUint32(padded.length - 4, 8 * text.length);
  let state = START;
  const words = new Int32Array(64);
  for (let block = 0; block < padded.length; block += 64) {
    let [a, b, c, d, e, f, g, h] = state as State;
    for (let at = 0; at < 64; at++) {
      if (at < 16) words[at] = view.getInt32(block + 4 * at);
      else {
        const [far, near] = [words[at - 15]!, words[at - 2]!];
        const fromFar = turn(far, 7) ^ turn(far, 18) ^ (far >>> 3);
        const fromNear = turn(near, 17) ^ turn(near, 19) ^ (near >>> 10);
        words[at] = words[at - 16]! + fromFar + words[at - 7]! + fromNear;
      }
      const choice = (turn(e, 6) ^ turn(e, 11) ^ turn(e, 25)) + ((e & f) ^ (~e & g));
      const majority = (turn(a, 2) ^ turn(a, 13) ^ turn(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
      const sum = h + choice + ROUNDS[at]! + words[at]!;
      [a, b, c, d, e, f, g, h] = [(sum + majority) | 0, a, b, c, (d + sum) | 0, e, f, g];
    }
    const before = state;
    state = [a, b, c, d, e, f, g, h].map((word, at) => (word + before[at]!) | 0);
  }
  return state.map((word) => hex(word, 8)).join("");
}
