import type { AttributeType, ScalarType } from '../../schema/attribute-type.js';

/** Whether `to` holds every value of `from` exactly. Null items are left aside: the data decides on those. */
export function widens(from: AttributeType, to: AttributeType): boolean {
  if (from.kind === 'list' || to.kind === 'list') {
    if (from.kind !== 'list' || to.kind !== 'list') return false;
    return widens(from.of, to.of) && (to.length === undefined || to.length === from.length);
  }
  if (to.kind === 'text') return true;
  if (from.kind === 'enum') return to.kind === 'enum' && from.values.every((value) => to.values.includes(value));
  if (from.kind === 'date' && to.kind === 'timestamp') return true;
  if (from.kind === 'real' && to.kind === 'float') return true;
  const [held, room] = [rangeOf(from), rangeOf(to)];
  if (!held) return from.kind === to.kind;
  if (to.kind === 'real' || to.kind === 'float') return held.largest * 10 ** held.scale <= SURVIVES[to.kind];
  return room !== undefined && held.largest <= room.largest && held.scale <= room.scale;
}

/** Decimal numbers of up to this many units come back from floating point digit for digit. */
const SURVIVES = { real: 1e6, float: 1e15 };

function rangeOf(type: ScalarType): { readonly largest: number; readonly scale: number } | undefined {
  switch (type.kind) {
    case 'smallint':
      return { largest: 2 ** 15, scale: 0 };
    case 'int':
      return { largest: 2 ** 31, scale: 0 };
    case 'bigint':
      return { largest: type.bits === 'unbounded' ? Number.POSITIVE_INFINITY : 2 ** (type.bits - 1), scale: 0 };
    case 'decimal':
      return { largest: 10 ** (type.precision - type.scale), scale: type.scale };
    default:
      return undefined;
  }
}
