import io.airlift.slice.Slice;
import io.airlift.slice.Slices;
import io.trino.spi.Plugin;
import io.trino.spi.function.ScalarFunction;
import io.trino.spi.function.SqlType;
import java.time.Duration;
import java.util.Set;

/** SQL functions that only this test server has. */
public final class TestFunctions implements Plugin {
    static String release;

    @Override
    public Set<Class<?>> getFunctions() {
        return Set.of(TestFunctions.class);
    }

    @ScalarFunction("trino_release")
    @SqlType("varchar")
    public static Slice trinoRelease() {
        return Slices.utf8Slice(release);
    }

    /** Makes a query slow without using the processor. Not deterministic, or the planner would do the waiting. */
    @ScalarFunction(value = "sleep", deterministic = false)
    @SqlType("boolean")
    public static boolean sleep(@SqlType("double") double seconds) {
        try {
            Thread.sleep(Duration.ofNanos((long) (seconds * 1e9)));
            return true;
        } catch (InterruptedException cancelled) {
            Thread.currentThread().interrupt();
            return false;
        }
    }
}
