<!-- The Apache Kafka broker that the cluster tests start. `make test-cluster` resolves it. -->
<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>cybercscope</groupId>
  <artifactId>test-broker</artifactId>
  <version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>kafka_2.13</artifactId>
      <version>4.1.1</version>
    </dependency>
  </dependencies>
</project>
