import { parseArgs } from 'node:util';
import { closestName } from '../runtime/options.ts';
import { badUsage } from './errors.ts';

export type FlagKinds = Record<string, { type: 'string' | 'boolean' }>;

/** A command's one MODULE[:EXPORT], and the values of its flags in the order given. */
export class Arguments<Flags extends FlagKinds> {
  readonly target: string;
  readonly #values = new Map<keyof Flags, string[]>();

  constructor(command: string, args: string[], flags: Flags) {
    // Not strict, because its errors run over several lines and suggest nothing.
    const { tokens, positionals } = parseArgs({ args, options: flags as FlagKinds, strict: false, tokens: true });
    for (const token of tokens) {
      if (token.kind !== 'option') continue;
      const { name, rawName, value, inlineValue } = token;
      if (!Object.hasOwn(flags, name)) {
        const guess = closestName(name, Object.keys(flags));
        throw badUsage(`Unknown flag ${rawName} for ${command}${guess ? `: did you mean --${guess}?` : ''}`);
      }
      const isMissing = !value || (!inlineValue && value.startsWith('--'));
      if (flags[name].type === 'string' && isMissing) throw badUsage(`${rawName} needs a value`);
      if (flags[name].type === 'boolean' && value !== undefined) throw badUsage(`${rawName} takes no value`);
      this.#values.set(name, [...(this.all(name) ?? []), value ?? '']);
    }
    if (positionals.length === 0) throw badUsage(`${command} needs a module, such as app.js or app.js:createApp`);
    if (positionals.length > 1) throw badUsage(`${command} takes one module, but got ${positionals.join(' and ')}`);
    this.target = positionals[0];
  }

  all(name: keyof Flags): string[] | undefined {
    return this.#values.get(name);
  }

  /** The last value given. */
  text(name: keyof Flags): string | undefined {
    return this.all(name)?.at(-1);
  }

  wholeNumber(name: keyof Flags & string, most: number): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) <= most) return Number(text);
    throw badUsage(`--${name} takes a whole number from 0 to ${most}, not ${text}`);
  }
}
