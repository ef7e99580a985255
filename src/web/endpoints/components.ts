// Gathers the schemas of one document. Each library refers within the schema that it converted, under names of its
// own, so what is referred to moves to `components`: once for each distinct content, under a name that is free.
import { type JsonSchema, resolve, type Side, stepsOf } from './json-schema.ts';

const PREFIX = '#/components/schemas/';
/** What Zod and Valibot call a schema that was given no name. */
const MADE_UP_NAME = /^(?:__schema)?\d*$/;

export class Components {
  readonly schemas = new Map<string, JsonSchema>();
  readonly #namesByContent = new Map<string, string>();

  /** A copy of `node`, which lies within `root`, whose references lead to components. */
  adopt(node: JsonSchema, root: JsonSchema, side: Side): JsonSchema {
    return copy(node, root, (reference) => this.refer(reference, root, side).$ref);
  }

  /** Makes a component of what `reference` leads to in `root`. */
  refer(reference: string, root: JsonSchema, side: Side): { $ref: string } {
    const target = resolve(reference, root) as JsonSchema;
    const given = stepsOf(reference).at(-1) ?? '';
    const wish = ((MADE_UP_NAME.test(given) ? target.title : given) || 'Schema').replace(/[^\w.-]/g, '_');
    const content = wish + contentOf(reference, root);
    let name = this.#namesByContent.get(content);
    if (name === undefined) {
      const stem = side === 'input' && this.schemas.has(wish) ? `${wish}Input` : wish;
      name = stem;
      for (let count = 2; this.schemas.has(name); count++) name = `${stem}${count}`;
      // Taken before the copy is made, which may come back here.
      this.#namesByContent.set(content, name);
      this.schemas.set(name, {});
      this.schemas.set(name, this.adopt(target, root, side));
    }
    return { $ref: PREFIX + name };
  }
}

/** Equal for two schemas that say the same, with all that they refer to. */
function contentOf(reference: string, root: JsonSchema): string {
  const reached = [reference];
  const numberOf = (each: string): string =>
    String(reached.includes(each) ? reached.indexOf(each) : reached.push(each) - 1);
  let content = '';
  for (const each of reached) content += JSON.stringify(copy(resolve(each, root) as JsonSchema, root, numberOf));
  return content;
}

function copy(node: JsonSchema, root: JsonSchema, rename: (reference: string) => string): JsonSchema {
  const { $schema, $defs, $id, ...rest } = node as Record<string, unknown>;
  const text = JSON.stringify(rest, (key, value) => {
    if (key === '~kind') return undefined;
    return key === '$ref' && typeof value === 'string' && resolve(value, root) ? rename(value) : value;
  });
  return JSON.parse(text);
}
