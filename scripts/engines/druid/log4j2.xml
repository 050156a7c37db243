<Configuration status="warn">
  <Appenders>
    <Console name="console">
      <PatternLayout pattern="%d{ISO8601} %p %c{1} - %m%n" />
    </Console>
  </Appenders>
  <Loggers>
    <Root level="info">
      <AppenderRef ref="console" />
    </Root>
  </Loggers>
</Configuration>
