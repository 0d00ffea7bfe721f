import type { YogaServerOptions } from 'graphql-yoga';
import type { Database } from '../../datasets/database.js';
import { configOf } from '../open.js';
import { renderPage } from './page.js';
import { starterQueries } from './starters.js';

/** What Yoga needs to serve GraphiQL from this package. The page is built when it is first asked for. */
export function graphiqlOptions(
  database: Database,
): Pick<YogaServerOptions<object, object>, 'graphiql' | 'renderGraphiQL'> {
  let page: Promise<string> | undefined;
  return {
    graphiql: true,
    renderGraphiQL() {
      const { examples = [] } = configOf(database);
      page ??= renderPage(examples.length > 0 ? examples : starterQueries(database.schema));
      return page;
    },
  };
}
