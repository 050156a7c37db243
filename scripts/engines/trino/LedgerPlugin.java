import io.trino.spi.Plugin;
import io.trino.spi.connector.Connector;
import io.trino.spi.connector.ConnectorContext;
import io.trino.spi.connector.ConnectorFactory;
import java.util.List;
import java.util.Map;

/** Registers the ledger connector. */
public final class LedgerPlugin implements Plugin, ConnectorFactory {
    @Override
    public Iterable<ConnectorFactory> getConnectorFactories() {
        return List.of(this);
    }

    @Override
    public String getName() {
        return "ledger";
    }

    @Override
    public Connector create(String catalog, Map<String, String> config, ConnectorContext context) {
        return new LedgerConnector();
    }
}
