import { Command } from 'commander';
import { printSchema } from 'graphql';
import { graphqlSchemaOf } from '../../graphql-schema.js';
import { print } from '../output.js';
import { sourceArgument, withDatabase } from '../source.js';

export function schemaCommand(): Command {
  return new Command('schema')
    .description('print the GraphQL schema')
    .addArgument(sourceArgument())
    .action((source: string | undefined) =>
      withDatabase(source, (database) => print(printSchema(graphqlSchemaOf(database)))),
    );
}
