// Turns text into what a schema asks for. Text that is not plainly such a value stays text, for the schema to refuse.
import { JSON_SUFFIX } from '../../api/request.ts';
import { type JsonSchema, Shape } from './json-schema.ts';

/** Text, or an uploaded file. */
export type Sent = string | File;

const NUMBER = /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;
/** Bounded, since parsing a bigint takes more than linear time. */
const INTEGER = /^-?\d{1,1000}$/;
/** A time needs its zone: the server's own would be a guess. */
const DATE = /^((?:\d{4}|[+-]\d{6})-\d\d-\d\d)(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/;

function toNumber(text: string): number | undefined {
  const number = NUMBER.test(text) ? Number(text) : Number.NaN;
  // An id that is too long for a number must not become its neighbour.
  const isRounded = Math.abs(number) > Number.MAX_SAFE_INTEGER && INTEGER.test(text) && String(number) !== text;
  return Number.isFinite(number) && !isRounded ? number : undefined;
}

function toDate(text: string): Date | undefined {
  const day = DATE.exec(text)?.[1];
  // `Date` takes the 30th of February for a day in March.
  if (day === undefined || !new Date(day).toJSON()?.startsWith(day)) return undefined;
  const date = new Date(text);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

function toStructure(text: string): unknown {
  try {
    return /^[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

const PARSERS: Record<string, (text: string) => unknown> = {
  number: toNumber,
  integer: toNumber,
  bigint: (text) => (INTEGER.test(text) ? BigInt(text) : undefined),
  boolean: (text) => (text === 'true' ? true : text === 'false' ? false : undefined),
  date: toDate,
  object: toStructure,
  array: toStructure,
};

function converterFor({ kinds, words }: Shape, isItem: boolean): (sent: Sent) => unknown {
  const wanted = Object.keys(PARSERS).filter((kind) => kinds.has(kind) && (isItem || kind !== 'array'));
  const parsers = kinds.has('string') ? [] : wanted.map((kind) => PARSERS[kind]);
  return (sent) => {
    if (typeof sent !== 'string' || words.has(sent)) return sent;
    for (const parse of parsers) {
      const value = parse(sent);
      if (value !== undefined) return value;
    }
    return sent;
  };
}

/** One member of the path, query, headers, cookies or form. */
export class Field {
  readonly takesList: boolean;
  readonly #takesOne: boolean;
  readonly #takesFiles: boolean;
  readonly #one: (sent: Sent) => unknown;
  /** The last is for every further item. */
  readonly #items: ((sent: Sent) => unknown)[];

  constructor(shape: Shape) {
    const items = Array.from({ length: shape.tupleLength + 1 }, (_, index) => shape.item(index));
    this.takesList = shape.kinds.has('array');
    this.#takesOne =
      !this.takesList || shape.words.size > 0 || [...shape.kinds].some((kind) => !/array|null/.test(kind));
    this.#takesFiles = [shape, ...items].some(({ kinds }) => kinds.has('file') && !kinds.has('string'));
    this.#one = converterFor(shape, false);
    this.#items = items.map((item) => converterFor(item, true));
  }

  /** Several values stay a list even where one is wanted, so that the schema refuses them and none is picked. */
  fromValues(given: readonly Sent[]): unknown {
    // A file input that was left empty is sent as empty text.
    const values = this.#takesFiles ? given.filter((value) => value !== '') : given;
    if (values.length === 0 && !this.takesList) return undefined;
    if (values.length === 1 && this.#takesOne) return this.#one(values[0]);
    return values.map((value, index) => this.#items[Math.min(index, this.#items.length - 1)](value));
  }

  /** In a path and a header, commas part the items of a list. */
  fromText(text: string): unknown {
    if (!this.takesList) return this.#one(text);
    return this.fromValues(text === '' && !this.#takesOne ? [] : text.split(',').map((item) => item.trim()));
  }
}

/** The members of one part of a request. */
export class Fields {
  readonly declared: ReadonlyMap<string, Field>;
  readonly other: Field;
  readonly #requiredLists: string[];
  readonly #shadowsPrototype: boolean;

  constructor(outline: JsonSchema) {
    const shape = new Shape(outline);
    const { names } = shape;
    this.declared = new Map(names.map((name) => [name, new Field(shape.member(name))]));
    this.other = new Field(shape.member());
    this.#requiredLists = names.filter((name) => this.get(name).takesList && shape.requires(name));
    this.#shadowsPrototype = names.some((name) => name in Object.prototype);
  }

  get(name: string): Field {
    return this.declared.get(name) ?? this.other;
  }

  /** An object to fill, in which a member such as `constructor` is absent until it is sent. */
  blank(): Record<string, unknown> {
    const values = this.#shadowsPrototype ? Object.create(null) : {};
    // Forms and other clients send nothing for an empty list.
    for (const name of this.#requiredLists) values[name] = [];
    return values;
  }

  /** `pairs` must not have the name `__proto__`. */
  fromPairs(pairs: Iterable<readonly [string, Sent]>): Record<string, unknown> {
    const values = this.blank();
    const groups = new Map<string, Sent[]>();
    for (const [name, sent] of pairs) {
      const group = groups.get(name);
      if ((sent === '[]' || sent === 'null') && name.endsWith(JSON_SUFFIX)) {
        values[plainName(name)] = JSON.parse(sent);
      } else if (group === undefined) groups.set(name, [sent]);
      else group.push(sent);
    }
    for (const [name, group] of groups) {
      const value = this.get(name).fromValues(group);
      if (value !== undefined) values[name] = value;
    }
    return values;
  }
}

export function plainName(name: string): string {
  return name.endsWith(JSON_SUFFIX) ? name.slice(0, -JSON_SUFFIX.length) : name;
}

/** JSON has no dates, so a schema that takes one gets it from its text. Absent if the schema takes none. */
export function dateReviver(outline: JsonSchema): ((value: unknown) => unknown) | undefined {
  if (!JSON.stringify(outline).includes('"~kind":"date"')) return undefined;
  const root = new Shape(outline);
  return (value) => withDates(value, root);
}

function withDates(value: unknown, shape: Shape): unknown {
  const { kinds } = shape;
  if (typeof value === 'string') return (kinds.has('date') && !kinds.has('string') && toDate(value)) || value;
  if (typeof value !== 'object' || value === null || !kinds.has(Array.isArray(value) ? 'array' : 'object'))
    return value;
  if (Array.isArray(value)) return value.map((item, index) => withDates(item, shape.item(index)));
  return Object.fromEntries(Object.entries(value).map(([name, each]) => [name, withDates(each, shape.member(name))]));
}
