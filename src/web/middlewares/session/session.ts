import { Buffer } from 'node:buffer';
import { serializeJson } from '../../../body/json.ts';
import { ArgumentError, kindOf, UsageError } from '../../../errors/errors.ts';
import type { SessionKeeper } from './keeper.ts';

/** One visitor's values, as `getSession` gives them. `Data` names their types, which nothing checks at run time. */
export class Session<Data extends object = Record<string, unknown>> {
  readonly #keeper: SessionKeeper;

  /** @internal */
  constructor(keeper: SessionKeeper) {
    this.#keeper = keeper;
  }

  /** A copy of the value, as JSON gives it back. Changing the copy does not change the session. */
  get<Name extends keyof Data & string>(name: Name): Data[Name] | undefined {
    const json = this.#keeper.values.get(name);
    return json === undefined ? undefined : JSON.parse(json);
  }

  /** Keeps `value` as JSON; `undefined` deletes. Throws, and changes nothing, if the session would be too large. */
  set<Name extends keyof Data & string>(name: Name, value: Data[Name]): void {
    // A lone surrogate would come back from a store as another name.
    if (typeof name !== 'string' || Buffer.from(name).toString() !== name) {
      throw new ArgumentError(`The name of a session's value must be well-formed text, not this ${kindOf(name)}`);
    }
    this.#changeable.change(name, value === undefined ? undefined : (serializeJson(value) as string));
  }

  /** Removes one value. */
  delete(name: keyof Data & string): void {
    this.#changeable.change(name, undefined);
  }

  /** Moves the values to a new cookie, and in a store makes the old one useless. Call it when a user logs in. */
  regenerate(): void {
    this.#changeable.regenerate();
  }

  /** Empties the session, and resolves once a store has removed it. A value set afterwards begins a new one. */
  destroy(): Promise<void> {
    return (this.#keeper.isStored ? this.#keeper : this.#changeable).destroy();
  }

  get #changeable(): SessionKeeper {
    if (!this.#keeper.isClosed) return this.#keeper;
    throw new UsageError('A session cannot change after the response is prepared');
  }
}
