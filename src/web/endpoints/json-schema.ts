// Gets a JSON Schema from a Standard Schema, and reads from it what a value may be.
import type { Schema } from '../../api/schema.ts';
import { percentDecode } from '../../http/percent.ts';

/** The keywords that are read here. */
export interface JsonSchema {
  $ref?: string;
  title?: string;
  description?: string;
  type?: string | string[];
  format?: string;
  const?: unknown;
  enum?: unknown[];
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  allOf?: JsonSchema[];
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  required?: string[];
  items?: JsonSchema | boolean;
  prefixItems?: JsonSchema[];
  /** What the schema takes, where `type` can only say how it travels. It is left out of the document. */
  '~kind'?: string;
}

/** `input` is what a schema takes, and `output` what it gives. */
export type Side = 'input' | 'output';

type Converter = Record<Side, (options: { target: string; libraryOptions?: object }) => JsonSchema>;
type ZodDefinition = { type: string; in?: { _zod: { def: ZodDefinition } } };

const FILE: JsonSchema = { type: 'string', format: 'binary' };
const BEYOND_JSON: Record<string, JsonSchema | undefined> = {
  date: { type: 'string', format: 'date-time', '~kind': 'date' },
  bigint: { type: 'integer', '~kind': 'bigint' },
  file: FILE,
  blob: FILE,
};

/** By themselves the libraries refuse, or leave blank, a date, a file and a check that is a function. */
const LIBRARY_OPTIONS: Record<string, object | undefined> = {
  zod: {
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }: { zodSchema: { _zod: { def: ZodDefinition } }; jsonSchema: JsonSchema }) {
      const { def } = zodSchema._zod;
      Object.assign(jsonSchema, BEYOND_JSON[def.type]);
      // `z.preprocess` is described by what comes out of it, but wants the text as it came.
      if (def.in?._zod.def.type === 'transform') jsonSchema['~kind'] = 'string';
    },
  },
  valibot: {
    errorMode: 'ignore',
    overrideSchema: ({ valibotSchema, jsonSchema }: { valibotSchema: { type: string }; jsonSchema: JsonSchema }) =>
      BEYOND_JSON[valibotSchema.type] && { ...jsonSchema, ...BEYOND_JSON[valibotSchema.type] },
  },
  arktype: {
    fallback: {
      default: (gap: { code: string; base: JsonSchema; domain?: string; proto?: { name: string } }) => ({
        ...gap.base,
        ...BEYOND_JSON[gap.proto?.name.toLowerCase() ?? gap.domain ?? gap.code],
      }),
    },
  },
};

/** Absent if the schema has no converter. Throws whatever the converter does. */
export function jsonSchemaOf(schema: Schema, side: Side): JsonSchema | undefined {
  const { vendor, jsonSchema } = schema['~standard'] as { vendor?: string; jsonSchema?: Converter };
  return jsonSchema?.[side]({ target: 'draft-2020-12', libraryOptions: LIBRARY_OPTIONS[vendor ?? ''] });
}

/** As much as can be known of what `schema` takes. Validation does not depend on it, so it never throws. */
export function outlineOf(schema: Schema): JsonSchema {
  try {
    const isValibot = (schema['~standard'] as { vendor?: string }).vendor === 'valibot';
    return jsonSchemaOf(schema, 'input') ?? (isValibot ? valibotOutline(schema as unknown as Valibot) : {});
  } catch {
    return {};
  }
}

interface Valibot {
  type: string;
  entries?: Record<string, Valibot>;
  wrapped?: Valibot;
  item?: Valibot;
  literal?: unknown;
  options?: unknown[];
}

/** Valibot's converter is a package of its own, and a number in a path should work without it. */
function valibotOutline({ type, entries, wrapped, item, literal, options }: Valibot): JsonSchema {
  if (wrapped) return { anyOf: [valibotOutline(wrapped), ...(type.startsWith('null') ? [{ type: 'null' }] : [])] };
  if (item) return { type: 'array', items: valibotOutline(item) };
  if (type === 'literal' || type === 'picklist' || type === 'enum') return { enum: options ?? [literal] };
  if (options) return { anyOf: (options as Valibot[]).map(valibotOutline) };
  if (!entries) return BEYOND_JSON[type] ?? (/^(?:string|number|boolean|null)$/.test(type) ? { type } : {});
  const properties = Object.fromEntries(Object.entries(entries).map(([name, each]) => [name, valibotOutline(each)]));
  const required = Object.keys(entries).filter((name) => !/optional|nullish/.test(entries[name].type));
  return { type: 'object', properties, required };
}

/** What a reference such as `#/$defs/Note` leads to, within `root`. */
export function resolve(reference: string, root: JsonSchema): JsonSchema | undefined {
  if (!/^#(?:\/|$)/.test(reference)) return undefined;
  return stepsOf(reference).reduce<unknown>((node, step) => Object(node)[step], root) as JsonSchema | undefined;
}

export function stepsOf(reference: string): string[] {
  const steps = reference.split('/').slice(1);
  return steps.map((step) => percentDecode(step).replaceAll('~1', '/').replaceAll('~0', '~'));
}

/** The alternatives of one place in a schema, with references, unions and intersections opened up. */
export class Shape {
  readonly #root: JsonSchema;
  readonly #nodes: readonly JsonSchema[];
  readonly #leaves: JsonSchema[] = [];
  /** The shapes within one root that have a single node, since walking a large value comes to each many times. */
  readonly #known: Map<JsonSchema, Shape>;
  /** JSON's types, `date`, `bigint` and `file`. Empty if nothing is known. */
  readonly kinds = new Set<string>();
  /** The strings that are allowed by name. `kinds` has `string` only if others are too. */
  readonly words = new Set<unknown>();

  constructor(root: JsonSchema, nodes: readonly JsonSchema[] = [root], known = new Map<JsonSchema, Shape>()) {
    this.#root = root;
    this.#known = known;
    this.#nodes = nodes;
    const all = new Set(nodes);
    for (const node of all) {
      const target = node.$ref && resolve(node.$ref, root);
      for (const inner of [target || [], node.anyOf ?? [], node.oneOf ?? [], node.allOf ?? []].flat()) all.add(inner);
      this.#leaves.push(node);
      const values = node.enum ?? (node.const === undefined ? undefined : [node.const]);
      const types = node['~kind'] ?? (node.format === 'binary' ? 'file' : node.type);
      if (values === undefined) for (const type of [types ?? []].flat()) this.kinds.add(type);
      for (const value of values ?? []) {
        if (typeof value === 'string') this.words.add(value);
        else this.kinds.add(value === null ? 'null' : typeof value);
      }
    }
  }

  /** This place as one schema. */
  get schema(): JsonSchema {
    return this.#nodes.length > 1 ? { anyOf: [...this.#nodes] } : (this.#nodes[0] ?? {});
  }

  /** The members that an object is declared to have. */
  get names(): string[] {
    return [...new Set(this.#leaves.flatMap(({ properties }) => Object.keys(properties ?? {})))];
  }

  /** How many items of a list have a schema of their own. */
  get tupleLength(): number {
    return Math.max(0, ...this.#leaves.map(({ prefixItems }) => prefixItems?.length ?? 0));
  }

  /** Without a name, any member that is not declared. */
  member(name?: string): Shape {
    return this.#inner(({ properties = {}, additionalProperties }) =>
      name !== undefined && Object.hasOwn(properties, name) ? properties[name] : additionalProperties,
    );
  }

  item(index: number): Shape {
    return this.#inner(({ prefixItems, items }) => prefixItems?.[index] ?? items);
  }

  requires(name: string): boolean {
    const holds = (node: JsonSchema | undefined, trail: JsonSchema[]): boolean => {
      if (node === undefined || trail.includes(node)) return false;
      const within = (inner: JsonSchema | undefined): boolean => holds(inner, [...trail, node]);
      if (node.required?.includes(name) || node.allOf?.some(within)) return true;
      return (node.anyOf ?? node.oneOf)?.every(within) ?? within(resolve(node.$ref ?? '', this.#root));
    };
    return holds(this.schema, []);
  }

  #inner(pick: (leaf: JsonSchema) => JsonSchema | boolean | undefined): Shape {
    const nodes = this.#leaves.map(pick).filter((node) => typeof node === 'object');
    if (nodes.length > 1) return new Shape(this.#root, nodes, this.#known);
    const shape = this.#known.get(nodes[0]) ?? new Shape(this.#root, nodes, this.#known);
    this.#known.set(nodes[0], shape);
    return shape;
  }
}
