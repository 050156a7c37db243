import static io.trino.spi.type.BigintType.BIGINT;
import static io.trino.spi.type.VarcharType.VARCHAR;

import io.airlift.slice.Slice;
import io.trino.spi.connector.*;
import io.trino.spi.security.RoleGrant;
import io.trino.spi.security.SelectedRole;
import io.trino.spi.security.TrinoPrincipal;
import io.trino.spi.statistics.ComputedStatistics;
import java.util.*;
import java.util.stream.Collectors;

/** The ledger's one table, and two roles that every user may take. */
public final class LedgerMetadata implements ConnectorMetadata {
    public record Table(String name) implements ConnectorTableHandle, ConnectorInsertTableHandle {}

    public record Column(int index) implements ColumnHandle {}

    static final List<ColumnMetadata> COLUMNS =
            List.of(new ColumnMetadata("id", BIGINT), new ColumnMetadata("note", VARCHAR));
    private static final SchemaTableName ENTRIES = new SchemaTableName("default", "entries");
    private static final Set<String> ROLES = Set.of("admin", "analyst");

    static int indexOf(ColumnHandle column) {
        return ((Column) column).index();
    }

    @Override
    public List<String> listSchemaNames(ConnectorSession session) {
        return List.of(ENTRIES.getSchemaName());
    }

    @Override
    public List<SchemaTableName> listTables(ConnectorSession session, Optional<String> schema) {
        return schema.stream().allMatch(ENTRIES.getSchemaName()::equals) ? List.of(ENTRIES) : List.of();
    }

    @Override
    public Iterator<TableColumnsMetadata> streamTableColumns(ConnectorSession session, SchemaTablePrefix prefix) {
        return listTables(session, prefix.getSchema()).stream()
                .map(table -> TableColumnsMetadata.forTable(table, COLUMNS))
                .iterator();
    }

    @Override
    public ConnectorTableHandle getTableHandle(ConnectorSession session, SchemaTableName name,
            Optional<ConnectorTableVersion> from, Optional<ConnectorTableVersion> to) {
        return name.equals(ENTRIES) ? new Table(name.getTableName()) : null;
    }

    @Override
    public ConnectorTableMetadata getTableMetadata(ConnectorSession session, ConnectorTableHandle table) {
        return new ConnectorTableMetadata(ENTRIES, COLUMNS);
    }

    @Override
    public Map<String, ColumnHandle> getColumnHandles(ConnectorSession session, ConnectorTableHandle table) {
        return Map.of("id", new Column(0), "note", new Column(1));
    }

    @Override
    public ColumnMetadata getColumnMetadata(ConnectorSession session, ConnectorTableHandle table, ColumnHandle column) {
        return COLUMNS.get(indexOf(column));
    }

    @Override
    public ConnectorInsertTableHandle beginInsert(
            ConnectorSession session, ConnectorTableHandle table, List<ColumnHandle> columns, RetryMode retries) {
        return (Table) table;
    }

    @Override
    public Optional<ConnectorOutputMetadata> finishInsert(ConnectorSession session, ConnectorInsertTableHandle table,
            List<ConnectorTableHandle> sources, Collection<Slice> fragments, Collection<ComputedStatistics> statistics) {
        return Optional.empty();
    }

    @Override
    public boolean roleExists(ConnectorSession session, String role) {
        return ROLES.contains(role);
    }

    @Override
    public Set<String> listRoles(ConnectorSession session) {
        return ROLES;
    }

    @Override
    public Set<RoleGrant> listApplicableRoles(ConnectorSession session, TrinoPrincipal principal) {
        return ROLES.stream().map(role -> new RoleGrant(principal, role, false)).collect(Collectors.toSet());
    }

    @Override
    public Set<String> listEnabledRoles(ConnectorSession session) {
        return session.getIdentity().getConnectorRole().flatMap(SelectedRole::getRole).map(Set::of).orElse(Set.of());
    }
}
