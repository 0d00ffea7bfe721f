import pluralize from 'pluralize';

/** The names of relations that nobody named. Callers settle collisions with a `Namespace`. */

const ID_ENDING = /(?:_+(?:id|Id|ID)|(?<=[a-z0-9])(?:Id|ID)|(?<=[A-Z])Id)$/;

/** `ArtistId` gives `Artist`; `origin`, towards `airports`, gives `origin_airport`. */
export function toOneName(by: readonly string[], target: string): string {
  const [attribute, ...others] = by;
  if (attribute === undefined || others.length > 0 || /^_*id$/i.test(attribute)) return pluralize.singular(target);
  if (ID_ENDING.test(attribute)) return attribute.replace(ID_ENDING, '');
  // `artistid`: without a word boundary, only the target's name tells an id ending from `paid` or `grid`.
  const singular = pluralize.singular(target);
  return attribute.toLowerCase().endsWith(`${singular.toLowerCase()}id`)
    ? attribute.slice(0, -2)
    : `${attribute}_${singular}`;
}

/** `Albums`; `flights_by_origin` when `source` refers to the target in several ways; singular if one-to-one. */
export function backrefName(
  source: string,
  options: { by: readonly string[]; several: boolean; oneToOne: boolean },
): string {
  const stem = options.oneToOne ? pluralize.singular(source) : pluralize.plural(source);
  return options.several ? `${stem}_by_${options.by.join('_')}` : stem;
}

export function manyToManyName(target: string): string {
  return pluralize.plural(target);
}
