import java.io.IOException;
import java.io.OutputStream;
import java.util.Arrays;

/** Runs another main class until standard input closes, so that no server outlives a killed test run. */
public final class Tethered {
    public static void main(String[] args) throws Exception {
        Thread tether = new Thread(Tethered::haltWithParent, "tether");
        tether.setDaemon(true);
        tether.start();
        Object rest = Arrays.copyOfRange(args, 1, args.length);
        try {
            Class.forName(args[0]).getMethod("main", String[].class).invoke(null, rest);
        } catch (ReflectiveOperationException failure) {
            // Threads of a half-started server would keep the process alive.
            failure.printStackTrace();
            Runtime.getRuntime().halt(1);
        }
    }

    private static void haltWithParent() {
        try {
            System.in.transferTo(OutputStream.nullOutputStream());
        } catch (IOException brokenPipe) {
            // The parent is just as gone.
        }
        Runtime.getRuntime().halt(0);
    }
}
