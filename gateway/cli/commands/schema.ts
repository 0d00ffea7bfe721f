import { Command } from 'commander';
import { printSchema } from 'graphql';
import { graphqlSchemaOf } from '../../graphql-schema.js';
import { forSchema } from '../openers.js';
import { print } from '../output.js';
import { dbOption, sourceArgument, withDatabase } from '../source.js';

export function schemaCommand(): Command {
  return new Command('schema')
    .description('print the GraphQL schema')
    .addArgument(sourceArgument())
    .addOption(dbOption())
    .option('--role <name>', 'the role whose schema to print', 'admin')
    .action((source: string | undefined, { db, role }: { db?: string; role: string }) =>
      withDatabase({ source, db, open: forSchema }, (database) => print(printSchema(graphqlSchemaOf(database, role)))),
    );
}
